// A plot's legend, whose entries switch their curves. In HTML it flows in less room than Plotly's,
// and does not make it lay the figure out twice.
(function (lab) {
  const PATTERNS = { solid: "solid", dot: "dotted" };
  const shown = new WeakMap();

  const keyOf = (trace) => trace.legendgroup ?? trace.name;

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
    isOff: (trace, off) => off.has(keyOf(trace)) || off.has(trace.meta),

    show(id, traces, off) {
      const list = document.getElementById(`${id}-legend`);
      const entries = traces.filter((trace) => trace.type === "scatter" && trace.showlegend !== false).map(entryOf);
      if (shown.get(list) !== JSON.stringify(entries)) {
        shown.set(list, JSON.stringify(entries));
        const items = entries.map(({ name, key, ...look }) => {
          const [item, button] = ["li", "button"].map((tag) => document.createElement(tag));
          Object.assign(button.dataset, { action: "legend", plot: id, curve: key });
          button.append(Object.assign(document.createElement("i"), look), plain(name));
          item.append(button);
          return item;
        });
        list.replaceChildren(...items);
      }
      for (const button of list.querySelectorAll("button")) button.setAttribute("aria-pressed", !off.has(button.dataset.curve));
    },
  };
})((window.walshLab ??= {}));
