// Marks where a curve leaves its plot, and where a path is lost.
(function (lab) {
  function rangeOf(axis) {
    if (!axis?.range) return [-Infinity, Infinity];
    return axis.type === "log" ? axis.range.map((end) => 10 ** end) : axis.range;
  }

  function marksOf(trace, layout) {
    const [left, right] = rangeOf(layout.xaxis);
    const yref = trace.yaxis ?? "y";
    const yaxis = layout[`yaxis${yref.slice(1)}`];
    const [low, high] = rangeOf(yaxis);
    const { x, y } = trace;
    const along = (axis, value) => (axis.type === "log" ? Math.log10(value) : value);
    const mark = (text, index, more) => ({
      text,
      x: along(layout.xaxis, x[index]),
      showarrow: false,
      borderpad: 0,
      font: { color: trace.line.color, size: layout.font.size },
      ...more,
    });
    const first = (test) => y.findIndex((value, index) => test(value, index) && x[index] >= left && x[index] <= right);
    const above = first((value) => value > high);
    const below = first((value) => value < low && (yaxis.type !== "log" || value > 0));
    const lost = Number.isNaN(y.at(-1)) ? first((value, index) => value >= low && value <= high && y.slice(index + 1, index + 2).some(Number.isNaN) && !Number.isNaN(x[index + 1])) : -1;
    return [
      above >= 0 && mark("▲", above, { yref: `${yref} domain`, y: 1, yanchor: "top" }),
      below >= 0 && mark("▼", below, { yref: `${yref} domain`, y: 0, yanchor: "bottom" }),
      lost >= 0 && mark("✕", lost, { yref, y: along(yaxis, y[lost]) }),
    ].filter(Boolean);
  }

  function placed({ text, x, y, yref, yanchor, font }, layout) {
    const [xaxis, yaxis] = [layout.xaxis, layout[`yaxis${parseInt(yref.slice(1)) || ""}`]];
    const top = yaxis._offset + (yanchor ? (1 - y) * yaxis._length : yaxis.l2p(y));
    const style = `left: ${xaxis._offset + xaxis.l2p(x)}px; top: ${top}px; font-size: ${font.size}px; color: ${font.color}`;
    return Object.assign(document.createElement("span"), { textContent: text, className: `curve-mark at-${yanchor ?? "middle"}`, style });
  }

  lab.marks = {
    // On the page they are HTML, so that they can follow a drag without Plotly.
    show: (marks, canvas, holder) => holder.replaceChildren(...marks.map((mark) => placed(mark, canvas._fullLayout))),

    // As Plotly's annotations.
    of: (traces, layout) =>
      traces
        .filter((trace) => trace.line && trace.visible !== false && trace.y instanceof Float32Array)
        .flatMap((trace) => marksOf(trace, layout)),
  };
})((window.walshLab ??= {}));
