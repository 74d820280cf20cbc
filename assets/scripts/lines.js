// Moves the lines that Plotly has drawn, for the frames of a drag. The axes are held then, but
// Plotly would lay them out again, and its redraw is half of a frame's time.
(function (lab) {
  const FAR = 1e5; // pixels; it keeps a path that blows up within what SVG can draw

  const pixel = (axis, value) => Math.max(-FAR, Math.min(axis.c2p(value), FAR));

  function outline({ x, y, line }, xaxis, yaxis) {
    let text = "";
    let isJoined = false;
    for (let index = 0; index < x.length; index++) {
      const [left, top] = [pixel(xaxis, x[index]), pixel(yaxis, y[index])];
      const isKnown = !Number.isNaN(left + top);
      if (isKnown) text += isJoined && line.shape === "hv" ? `H${left}V${top}` : `${isJoined ? "L" : "M"}${left},${top}`;
      isJoined = isKnown;
    }
    return text || "M0,0";
  }

  const isLine = (trace) => trace.mode === "lines" && !trace.fill && ["linear", "hv"].includes(trace.line.shape);

  lab.lines = {
    // All of a figure that `move` cannot change, and that shows during a drag. It is null unless the figure is lines alone.
    frameOf(data, layout) {
      if (!data.length || !data.every(isLine)) return null;
      return JSON.stringify([layout, data.map(({ line, visible, yaxis }) => [line.color, line.width, line.dash, visible, yaxis])]);
    },

    // The canvas must show a figure with the same frame. False if it has no line there to move.
    move(canvas, data) {
      const layout = canvas._fullLayout;
      const shown = data.map((trace, index) => [trace, canvas._fullData[index]]).filter(([trace]) => trace.visible);
      const pieces = shown.map(([, { uid }]) => canvas.querySelectorAll(`.trace${uid} .js-line`));
      if (pieces.some((paths) => !paths.length)) return false;
      shown.forEach(([trace, { xaxis, yaxis }], index) => {
        const whole = outline(trace, layout[`xaxis${xaxis.slice(1)}`], layout[`yaxis${yaxis.slice(1)}`]);
        pieces[index].forEach((path, piece) => path.setAttribute("d", piece ? "M0,0" : whole));
      });
      canvas.emit("plotly_afterplot");
      return true;
    },
  };
})((window.walshLab ??= {}));
