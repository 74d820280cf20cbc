// A plot's legend, whose entries switch their curves. In HTML it flows in less room than Plotly's,
// and does not make it lay the figure out twice.
(function (lab) {
  const PATTERNS = { solid: "solid", dot: "dotted" };
  const ENTRY = /^([\w-]+),([01]),(.+)$/;
  const shown = new WeakMap();

  const keyOf = (trace) => trace.legendgroup ?? trace.name;

  // The viewer's switches, by key, count first. The server turns off a curve that another would hide.
  const isOn = (trace, switched) => switched.get(linked(trace.meta)) !== false && (switched.get(linked(keyOf(trace))) ?? trace.visible !== "legendonly");

  // The link holds them, as in legend=paths-plot,0,exact/paths-plot,1,Euler. A key's own / is written as |.
  const linked = (key) => key?.replaceAll("/", "|");
  const entries = () => (lab.page.state.legend ?? "").split("/").map((entry) => ENTRY.exec(entry)).filter(Boolean);
  const hasCurve = (traces, switched) => traces.some((trace) => isOn(trace, switched));

  function entryOf(trace) {
    const { name, fillcolor, mode, marker, line } = trace;
    const entry = { name, key: keyOf(trace) };
    if (fillcolor) return { ...entry, className: "band", style: `background: ${fillcolor}` };
    if (mode === "markers") return { ...entry, className: "dot", style: `background: ${marker.color}` };
    const pattern = PATTERNS[line.dash] ?? "dashed";
    return { ...entry, style: `border-top: ${Math.max(line.width, 1.5) + 0.5}px ${pattern} ${line.color}` };
  }

  // Names are escaped for Plotly, which reads markup in them.
  const plain = (name) => name.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");

  lab.legend = {
    plain,
    keyOf,
    isOn,

    // A plot's switches. They give way if they would leave it empty, as after a change of method.
    switchesOf(id, traces) {
      const switched = new Map(entries().filter(([, plot]) => plot === id).map(([, , on, key]) => [key, on === "1"]));
      return hasCurve(traces, switched) ? switched : new Map();
    },

    set(id, traces, key, isWanted) {
      const switched = this.switchesOf(id, traces).set(linked(key), isWanted);
      if (!hasCurve(traces, switched)) throw new Error("Keep at least one curve on.");
      const isUsual = isWanted && traces.every((trace) => keyOf(trace) !== key || trace.visible !== "legendonly");
      if (isUsual) switched.delete(linked(key));
      const others = entries().filter(([, plot]) => plot !== id).map(([entry]) => entry);
      const own = [...switched].map(([name, on]) => `${id},${Number(on)},${name}`);
      lab.page.change({ legend: [...others, ...own].join("/") || undefined });
    },

    show(id, traces, switched) {
      const list = document.getElementById(`${id}-legend`);
      const listed = traces.filter((trace) => trace.type === "scatter" && trace.showlegend !== false);
      const described = listed.map(entryOf);
      if (shown.get(list) !== JSON.stringify(described)) {
        shown.set(list, JSON.stringify(described));
        const items = described.map(({ name, key, ...look }) => {
          const [item, button] = ["li", "button"].map((tag) => document.createElement(tag));
          Object.assign(button.dataset, { action: "legend", plot: id, curve: key });
          button.append(Object.assign(document.createElement("i"), look), plain(name));
          item.classList.toggle("band-key", look.className === "band");
          item.append(button);
          return item;
        });
        list.replaceChildren(...items);
      }
      list.querySelectorAll("button").forEach((button, index) => button.setAttribute("aria-pressed", isOn(listed[index], switched)));
    },
  };
})((window.walshLab ??= {}));
