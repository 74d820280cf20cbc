// A slider and a number box for T, for each parameter of the equation, and for each letter of a payoff.
(function (lab) {
  const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

  const slots = () => [...document.querySelectorAll("[data-kind=parameter]")];
  const keyOf = ({ name }) => (name === "T" ? name : `p.${name}`);
  let shown = []; // by slot, with gaps; T has the last

  function describe(slot, { symbol, value, range }) {
    const [slider, box] = slot.querySelectorAll("input");
    slot.querySelector("label").textContent = symbol;
    slider.setAttribute("aria-valuetext", `${symbol} = ${value}`);
    box.setAttribute("aria-label", `Value of ${symbol}`);
    lab.controls.fill(slider, value, ...range);
  }

  // Null if the box holds something else, which it then says.
  function numberIn(box, name, [low, high] = [-Number.MAX_VALUE, Number.MAX_VALUE]) {
    const text = box.value.trim().replaceAll("−", "-");
    const isNumber = NUMBER.test(text) && Number.isFinite(Number(text));
    const isValid = isNumber && low <= Number(text) && Number(text) <= high;
    box.setAttribute("aria-invalid", !isValid);
    if (isValid) return Number(text);
    lab.actions.say(isNumber ? `${name} must be from ${low} to ${high >= 1e6 ? high.toExponential() : high}.` : `${name} needs a number with a point, not a comma, such as 0.5.`);
    return null;
  }

  function set(slot, value) {
    const parameter = shown[slots().indexOf(slot)];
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
    const { symbol, limits } = shown[slots().indexOf(slot)];
    const value = numberIn(target, symbol, limits);
    if (value !== null) set(slot, value);
  });

  lab.parameters = {
    numberIn,
    slotOf: (name) => slots()[shown.findIndex((parameter) => parameter?.name === name)],
    // A payoff's letter that nobody has moved follows the equation, and T is in the text.
    link: () => Object.fromEntries(shown.slice(0, -1).filter((own) => own && !own.isUsual).map((own) => [keyOf(own), String(own.value)])),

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
          const step = 10 ** Math.floor(Math.log10((max - min) / 40));
          Object.assign(slider, { min, max, step, value: parameter.value });
        }
        const isBeingMended = box === document.activeElement || box.getAttribute("aria-invalid") === "true";
        if (!isSame || !isBeingMended) lab.controls.showInBox(box, parameter.value);
        describe(slot, parameter);
      });
      shown = parameters;
    },
  };
})((window.walshLab ??= {}));
