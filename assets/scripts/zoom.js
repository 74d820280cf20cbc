// What the viewer has zoomed to. The link holds it, as in zoom=paths-plot,x,0.2,0.5/paths-plot,y,1,2.
(function (lab) {
  const ENTRY = /^([\w-]+),([xy][23]?),([^,]+),([^,]+)$/;
  const LEAST_IN_SIGHT = 1 / 3; // of what was in sight when the viewer zoomed; with less, a plot looks empty

  // Each has a plot, an axis and a range. Once drawn, it also knows what its axis stood for,
  // and once the curves change, how much of them was in sight.
  let zooms = [];

  const keepOnly = (test) => (zooms = zooms.filter(test));
  const meaningOf = (axis) => axis && `${axis.type} ${axis.title.text.replace(/[\d.]/g, "")}`;
  const ends = (axis, range) => range.map((end) => (axis.type === "log" ? 10 ** end : end)).sort((a, b) => a - b);

  function overlaps(values, index, [low, high]) {
    const pair = [values[index], values[index + 1] ?? values[index]];
    return Math.max(...pair) >= low && Math.min(...pair) <= high;
  }

  // Pinned curves, the noise and a companion are no reason to keep a window.
  const isSubject = ({ legendgroup, yaxis = "y" }) => legendgroup !== "pinned" && yaxis === "y";

  // Of the curves' points between the window's left and right, the share that is inside it.
  function shareInSight(id, traces, layout) {
    const ranges = lab.zoom.ranges(id, layout);
    const span = (name) => (ranges[name] ? ends(layout[name], ranges[name]) : [-Infinity, Infinity]);
    const [across, up] = [span("xaxis"), span("yaxis")];
    const shares = traces.filter(isSubject).map(({ type, x, y }) => {
      if (type !== "scatter") return 1;
      const between = [...y.keys()].filter((index) => overlaps(x, index, across));
      return between.filter((index) => overlaps(y, index, up)).length / (between.length || 1);
    });
    return shares.reduce((sum, share) => sum + share, 0) / (shares.length || 1);
  }

  lab.zoom = {
    meaningOf,

    read(text = "") {
      const entries = text.split("/").map((entry) => ENTRY.exec(entry)).filter(Boolean);
      zooms = entries.map(([, plot, axis, low, high]) => ({ plot, axis: axis.replace(/[xy]/, "$&axis"), range: [Number(low), Number(high)] }));
      keepOnly(({ range }) => range.every(Number.isFinite) && range[0] !== range[1]);
    },

    // Of one plot, or of all. It is undefined if nothing is zoomed.
    written(id) {
      const own = zooms.filter(({ plot }) => plot === (id ?? plot));
      return own.map(({ plot, axis, range }) => [plot, axis.replace("axis", ""), ...range].join(",")).join("/") || undefined;
    },

    // By the name of the axis. A zoom ends when its axis comes to stand for something else.
    ranges(id, layout) {
      keepOnly((zoom) => zoom.plot !== id || (layout[zoom.axis] && (zoom.meaning ??= meaningOf(layout[zoom.axis])) === meaningOf(layout[zoom.axis])));
      return Object.fromEntries(zooms.filter(({ plot }) => plot === id).map(({ axis, range }) => [axis, range]));
    },

    set(id, axis, [low, high]) {
      const step = 10 ** (Math.floor(Math.log10(Math.abs(high - low))) - 4); // far less than a pixel
      const rounded = (end) => Number((Math.round(end / step) * step).toPrecision(15));
      keepOnly((zoom) => zoom.plot !== id || zoom.axis !== axis).push({ plot: id, axis, range: [low, high].map(rounded) });
    },

    reset: (id) => keepOnly(({ plot }) => plot !== id),

    // Those that a link has just brought belong to the picture that is coming.
    forgetDrawn: () => keepOnly(({ meaning }) => !meaning),

    // New curves may mostly miss the window. Its vertical range then gives way, and if need be all of it.
    keepCurvesInSight(id, oldTraces, traces, layout) {
      if (!zooms.some(({ plot, meaning }) => plot === id && meaning)) return;
      const newest = zooms.findLast(({ plot }) => plot === id);
      newest.inSight ??= shareInSight(id, oldTraces, layout);
      const isMissed = shareInSight(id, traces, layout) <= LEAST_IN_SIGHT * newest.inSight;
      if (isMissed) keepOnly(({ plot, axis }) => plot !== id || axis.startsWith("x"));
      if (!shareInSight(id, traces, layout)) this.reset(id);
    },
  };
})((window.walshLab ??= {}));
