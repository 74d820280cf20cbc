// Shows a plot with its summary and its legend. An HTML legend flows in less room than Plotly's,
// and does not make it lay the figure out twice.
(function (lab) {
  const PATTERNS = { solid: "solid", dot: "dotted" };
  const legends = new WeakMap();

  function entryOf({ name, fillcolor, mode, marker, line }) {
    if (fillcolor) return { name, className: "band", style: `background: ${fillcolor}` };
    if (mode === "markers") return { name, className: "dot", style: `background: ${marker.color}` };
    const pattern = PATTERNS[line.dash] ?? "dashed";
    return { name, style: `border-top: ${Math.max(line.width, 1.5) + 0.5}px ${pattern} ${line.color}` };
  }

  // Names are escaped for Plotly, which reads markup in them.
  const plain = (name) => name.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");

  const withKeys = ({ data, layout }) => [...data, ...(layout.meta?.keys ?? [])];

  function showLegend(list, traces) {
    const entries = traces.filter((trace) => trace.type === "scatter" && trace.showlegend !== false).map(entryOf);
    if (legends.get(list) === JSON.stringify(entries)) return;
    legends.set(list, JSON.stringify(entries));
    const items = entries.map(({ name, ...look }) => {
      const item = document.createElement("li");
      item.append(Object.assign(document.createElement("i"), look), plain(name));
      return item;
    });
    list.replaceChildren(...items);
  }

  lab.plots = {
    show(id, { figure, summary }) {
      showLegend(document.getElementById(`${id}-legend`), withKeys(figure));
      document.getElementById(`${id}-summary`).textContent = summary;
      dash_clientside.set_props(id, { figure });
    },

    download(id, format) {
      const { data, layout } = document.querySelector(`#${id} .js-plotly-plot`);
      const margin = { ...layout.margin, t: 4 * layout.font.size, b: 4 * layout.font.size };
      const figure = structuredClone({ data: withKeys({ data, layout }), layout: { ...layout, margin, showlegend: true } });
      const scale = format === "png" ? 2 : 1;
      return Plotly.downloadImage(figure, { format, scale, width: 900, height: 500, filename: `walsh-lab-${id}` });
    },
  };
})((window.walshLab ??= {}));
