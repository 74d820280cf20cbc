// Plotly's hover takes the nearest point, which in the right half of a step is the next cell's.
// For plots with steps, the points are therefore chosen here.
(function (lab) {
  // A pinned curve's label takes two lines, as one would not fit on a phone.
  const named = (trace) => (trace.hovertext ? "%{fullData.name}, %{fullData.hovertext}: <br>%{y}" : "%{fullData.name}: %{y}");
  const isSteps = (trace) => trace.line?.shape === "hv";

  function indexAt(trace, x) {
    const after = trace.x.findIndex((value) => value > x);
    if (isSteps(trace)) return after < 0 ? trace.x.length - 2 : Math.max(after - 1, 0);
    if (after <= 0) return after < 0 ? trace.x.length - 1 : 0;
    return x - trace.x[after - 1] < trace.x[after] - x ? after - 1 : after;
  }

  function pointsAt(canvas, event) {
    const axis = canvas._fullLayout.xaxis;
    const x = axis.p2d(event.clientX - canvas.getBoundingClientRect().left - axis._offset);
    return canvas.data.flatMap((trace, curveNumber) => {
      const isSilent = trace.visible === false || trace.hoverinfo === "skip" || trace.yaxis || trace.mode === "markers";
      const hasEnded = trace.legendgroup === "pinned" && x > trace.x.at(-1); // its T was shorter
      return isSilent || hasEnded ? [] : [{ curveNumber, pointNumber: indexAt(trace, x) }];
    });
  }

  lab.hover = {
    // The labels stand at the cell's left edge, so a step's says which cell it is. The name goes
    // inside the label, as Plotly would write it beside in the curve's colour, however pale.
    labelled(traces) {
      if (!traces.some(isSteps)) return traces;
      return traces.map((trace) => {
        if (trace.hoverinfo === "skip") return trace;
        if (!isSteps(trace)) return { ...trace, hovertemplate: `${named(trace)}<extra></extra>` };
        const customdata = trace.x.map((_, index) => trace.x[Math.min(index + 1, trace.x.length - 1)]);
        return { ...trace, customdata, hovertemplate: `${named(trace)} on [%{x}, %{customdata:.4~g})<extra></extra>` };
      });
    },

    // Labels must not outlive the numbers that they show.
    clear(canvas) {
      if (canvas.querySelector(".hoverlayer").firstChild) Plotly.Fx.unhover(canvas);
    },

    watch(canvas) {
      canvas.on("plotly_beforehover", (event) => {
        // Plotly asks this before it takes the labels away, too.
        const isPointing = event?.clientX !== undefined && event.type !== "mouseout";
        if (!isPointing || canvas.layout.hovermode !== "x") return true;
        const points = pointsAt(canvas, event);
        setTimeout(() => canvas.matches(":hover") && Plotly.Fx.hover(canvas, points));
        return false;
      });
      canvas.addEventListener("mouseleave", () => this.clear(canvas));
    },
  };
})((window.walshLab ??= {}));
