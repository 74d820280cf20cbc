// Sliders, selects and buttons, by the data-key and data-kind that components/widgets/blocks.py gives them.
(function (lab) {
  // Sliders whose last value is set by another control.
  const LAST = { path: (values) => values.paths - 1, terms: (values) => Number(values.cells) };

  const members = (values, key) => (values[key] ?? "").split(",");
  const stopsOf = (control) => JSON.parse(control.dataset.stops);

  function positionOf(control, value) {
    const distances = stopsOf(control).map((stop) => Math.abs(Math.log(stop / value)));
    return distances.length ? distances.indexOf(Math.min(...distances)) : Number(value);
  }

  function fill(input, position, low, high) {
    const share = Math.min(Math.max((position - low) / (high - low || 1), 0), 1);
    input.style.setProperty("--share", share);
  }

  const DESCRIBE = {
    slider(control, value, values) {
      const input = control.querySelector("input");
      const text = control.dataset.key === "seed" ? value : Number(value).toLocaleString("en");
      const reading = control.querySelector(".reading");
      const shown = control.dataset.shown.replace("{}", text);
      if (reading.textContent !== shown) reading.textContent = shown;
      input.setAttribute("aria-valuetext", control.dataset.spoken.replace("{}", text));
      fill(input, positionOf(control, value), input.min, LAST[control.dataset.key]?.(values) ?? input.max);
    },
    select(control, value) {
      const select = control.querySelector("select");
      if (select.value !== value) select.value = value;
    },
    choice: (control, value) => control.setAttribute("aria-pressed", control.dataset.value === value),
    toggle: (control, value) => control.setAttribute("aria-pressed", value === "1"),
    member(control, value) {
      control.setAttribute("aria-checked", value.split(",").includes(control.dataset.value));
    },
  };

  function onSlide(control, input) {
    const { key } = control.dataset;
    const patch = { [key]: String(stopsOf(control)[input.value] ?? input.value) };
    if (key === "paths" && Number(lab.page.values.path) >= patch.paths) patch.path = String(patch.paths - 1);
    lab.page.change(patch, key);
  }

  const PRESS = {
    choice: (key, value) => lab.page.values[key] !== value && lab.page.change({ [key]: value }),
    toggle: (key) => lab.page.change({ [key]: lab.page.values[key] === "1" ? "0" : "1" }),
    member(key, value) {
      const chosen = members(lab.page.values, key).filter(Boolean);
      const next = chosen.includes(value) ? chosen.filter((name) => name !== value) : [...chosen, value];
      if (next.length) lab.page.change({ [key]: next.join(",") });
      else lab.actions.say("Keep at least one method on.");
    },
  };

  document.addEventListener("input", ({ target }) => {
    const control = target.closest("[data-kind=slider]");
    if (control) onSlide(control, target);
  });

  document.addEventListener("change", ({ target }) => {
    const key = target.closest("[data-kind=select]")?.dataset.key;
    if (key === "eq") lab.editor.choose(target.value);
    else if (key) lab.page.change({ [key]: target.value });
  });

  document.addEventListener("click", ({ target }) => {
    const { kind, key, value } = target.closest("button[data-kind]")?.dataset ?? {};
    PRESS[kind]?.(key, value);
  });

  lab.controls = {
    fill,

    describe(values) {
      for (const control of document.querySelectorAll("[data-key]")) {
        const value = values[control.dataset.key];
        if (value !== undefined) DESCRIBE[control.dataset.kind]?.(control, value, values);
      }
    },

    sync(values) {
      for (const control of document.querySelectorAll("[data-kind=slider]")) {
        const { key } = control.dataset;
        const input = control.querySelector("input");
        const max = LAST[key]?.(values) ?? Number(input.max);
        const value = Math.min(positionOf(control, values[key]), max);
        if (Number(input.value) !== value || Number(input.max) !== max) {
          dash_clientside.set_props(input.id, { max, value });
        }
      }
      this.describe(values);
    },
  };
})((window.walshLab ??= {}));
