// A slider and a number box for T, for each parameter of the equation, and for each letter of a payoff.
(function (lab) {
  const FEWEST_STOPS = 80; // with fewer, a slow drag would move in visible jumps
  const slots = () => [...document.querySelectorAll("[data-kind=parameter]")];
  const keyOf = ({ name }) => (name === "T" ? name : `p.${name}`);
  let shown = []; // by slot, with gaps; T has the last
  const moves = new Map(); // those that the text does not hold yet: from which value to which, by name

  function describe(slot, { symbol, value, range }) {
    const [slider, box] = slot.querySelectorAll("input");
    slot.querySelector("label").textContent = symbol;
    slider.setAttribute("aria-valuetext", `${symbol} = ${value}`);
    box.setAttribute("aria-label", `Value of ${symbol}`);
    lab.controls.fill(slider, value, ...range);
  }

  const parameterIn = (slot) => shown[slots().indexOf(slot)];

  function set(slot, value) {
    const parameter = parameterIn(slot);
    moves.set(parameter.name, { from: moves.get(parameter.name)?.from ?? parameter.value, to: value });
    Object.assign(parameter, { value, isUsual: false });
    describe(slot, parameter);
    lab.page.change({ [keyOf(parameter)]: String(value) }, parameter.name);
  }

  lab.controls.onInput("input", (target) => {
    const slot = target.closest("[data-kind=parameter]");
    if (!slot || target.type !== "range") return;
    set(slot, Number(target.value));
    lab.controls.showInBox(slot.querySelector("[type=text]"), Number(target.value));
  });

  lab.controls.onInput("change", (target) => {
    const slot = target.closest("[data-kind=parameter]");
    if (!slot || target.type !== "text") return;
    // The server reads it, as it may be 8/3 or 2pi, and undoes it if it is no number.
    if (Number.isFinite(Number(target.value.trim() || NaN))) set(slot, Number(target.value));
    else lab.page.change({ [keyOf(parameterIn(slot))]: target.value });
  });

  lab.parameters = {
    slotOf: (name) => slots()[shown.findIndex((parameter) => parameter?.name === name)],
    // A payoff's letter that nobody has moved follows the equation, and T is in the text.
    link: () => Object.fromEntries(shown.slice(0, -1).filter((own) => own && !own.isUsual).map((own) => [keyOf(own), String(own.value)])),

    // Those that a reply has put back where they began, as parameters of a link. A typed value differs, and stays.
    undoneMoves() {
      const undone = shown.filter((own) => own && own.value === moves.get(own.name)?.from);
      return undone.map((own) => [keyOf(own), String(moves.get(own.name).to)]);
    },

    forgetMoves: () => moves.clear(),

    lock(names) {
      for (const slot of slots()) {
        const { name, symbol } = parameterIn(slot) ?? {};
        for (const input of slot.querySelectorAll("input")) input.disabled = names.includes(name) || names.includes(symbol);
      }
    },

    sync(others, horizon, isNewEquation) {
      const parameters = slots().map((_, index, all) => (index === all.length - 1 ? horizon : others[index]));
      slots().forEach((slot, index) => {
        const parameter = parameters[index];
        slot.hidden = !parameter;
        if (!parameter) return;
        const [slider, box] = slot.querySelectorAll("input");
        const before = shown[index];
        const isSame = !isNewEquation && before?.name === parameter.name;
        // A range that changed under the thumb would make it jump.
        if (isSame && !parameter.isUsual && before.range[0] <= parameter.value && parameter.value <= before.range[1]) {
          parameter.range = before.range;
        }
        const [min, max] = parameter.range;
        if (parameter.range !== before?.range || Number(slider.value) !== parameter.value) {
          const step = 10 ** Math.floor(Math.log10((max - min) / FEWEST_STOPS));
          Object.assign(slider, { min, max, step, value: parameter.value });
        }
        if (isSame) lab.controls.offer(box, parameter.value);
        else lab.controls.showInBox(box, parameter.value);
        describe(slot, parameter);
      });
      shown = parameters;
    },
  };
})((window.walshLab ??= {}));
