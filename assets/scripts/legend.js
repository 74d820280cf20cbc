// A plot's legend, whose entries switch their curves. In HTML it flows in less room than Plotly's,
// and does not make it lay the figure out twice.
(function (lab) {
  const PATTERNS = { solid: "solid", dot: "dotted" };
  const shown = new WeakMap();

  const keyOf = (trace) => trace.legendgroup ?? trace.name;

  // The viewer's switches, by key, count first. The server turns off a curve that another would hide.
  const isOn = (trace, switched) => switched.get(trace.meta) !== false && (switched.get(keyOf(trace)) ?? trace.visible !== "legendonly");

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

    show(id, traces, switched) {
      const list = document.getElementById(`${id}-legend`);
      const listed = traces.filter((trace) => trace.type === "scatter" && trace.showlegend !== false);
      const entries = listed.map(entryOf);
      if (shown.get(list) !== JSON.stringify(entries)) {
        shown.set(list, JSON.stringify(entries));
        const items = entries.map(({ name, key, ...look }) => {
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
