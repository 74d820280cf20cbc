// A slider and a number box for each named parameter of the equation, and each letter of a payoff.
(function (lab) {
  const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

  const slots = () => [...document.querySelectorAll("[data-kind=parameter]")];
  let shown = [];

  function describe(slot, { symbol, value, range }) {
    const [slider, box] = slot.querySelectorAll("input");
    slot.querySelector("label").textContent = symbol;
    slider.setAttribute("aria-valuetext", `${symbol} = ${value}`);
    box.setAttribute("aria-label", `Value of ${symbol}`);
    lab.controls.fill(slider, value, ...range);
  }

  function set(slot, value) {
    const parameter = shown[slots().indexOf(slot)];
    Object.assign(parameter, { value, isUsual: false });
    describe(slot, parameter);
    lab.page.change({ [`p.${parameter.name}`]: String(value) }, parameter.name);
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
    const text = target.value.trim().replaceAll("−", "-");
    const isNumber = NUMBER.test(text) && Number.isFinite(Number(text));
    target.setAttribute("aria-invalid", !isNumber);
    if (isNumber) set(slot, Number(text));
    else lab.actions.say(`${slot.querySelector("label").textContent} needs a number with a point, not a comma, such as 0.5.`);
  });

  lab.parameters = {
    slotOf: (name) => slots()[shown.findIndex((parameter) => parameter.name === name)],
    // A payoff's letter that nobody has moved follows the equation.
    link: () => Object.fromEntries(shown.filter(({ isUsual }) => !isUsual).map(({ name, value }) => [`p.${name}`, String(value)])),

    sync(parameters, isNewEquation) {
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
