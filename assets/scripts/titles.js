// The titles of a plot's vertical axes, in HTML. To place its own, Plotly measures every tick's
// label at every redraw, and they shift as the labels change.
(function (lab) {
  const shown = new WeakMap();

  function titleOf(axis, { margin, font, height }) {
    const [low, high] = axis.domain ?? [0, 1];
    const middle = margin.t + (height - margin.t - margin.b) * (1 - (low + high) / 2);
    const { size, color } = { ...font, ...axis.title.font };
    const style = `${axis.side ?? "left"}: ${0.2 * size}px; top: ${middle}px; font-size: ${size}px; color: ${color}`;
    return { textContent: lab.legend.plain(axis.title.text), className: "axis-title", style };
  }

  lab.titles = {
    // Gives the layout without them. A square picture keeps its own, as it stands in the middle.
    takenFrom(layout, names, holder) {
      const isMovable = (axis) => axis?.title.text && axis.visible !== false && !axis.constrain && !axis.scaleanchor && !axis.title.text.includes("<");
      const moved = names.filter((name) => isMovable(layout[name]));
      const titles = moved.map((name) => titleOf(layout[name], layout));
      if (shown.get(holder) !== JSON.stringify(titles)) {
        shown.set(holder, JSON.stringify(titles));
        holder.replaceChildren(...titles.map((title) => Object.assign(document.createElement("span"), title)));
      }
      return { ...layout, ...Object.fromEntries(moved.map((name) => [name, { ...layout[name], title: { text: "" } }])) };
    },
  };
})((window.walshLab ??= {}));
