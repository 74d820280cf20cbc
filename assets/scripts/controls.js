// Sliders, selects and buttons, by the data-key and data-kind that components/widgets/blocks.py gives them.
(function (lab) {
  const SHORT_DIGITS = 6; // which fit the narrowest box
  const TYPING_PAUSE_MS = 600; // longer than the editor's, as a mean takes longer than a path
  const BOX_NAMES = { ahead: "The forecast's horizon", level: "The level", times: "The times" }; // whose labels do not stand alone

  // The span of the sliders whose ends follow another value.
  const SPANS = {
    m: (values) => [0, Math.log2(values.mostCells) - 1],
    path: (values) => [0, values.paths - 1],
    terms: (values) => [1, Number(values.cells)],
    seed(values, control) {
      const first = values.seed - (values.seed % 1000);
      return [first, Math.min(first + 999, JSON.parse(control.dataset.typed)[1])];
    },
  };

  const rangeIn = (control) => control.querySelector("[type=range]");
  const spanOf = (control, values) =>
    SPANS[control.dataset.key]?.(values, control) ?? [Number(rangeIn(control).min), Number(rangeIn(control).max)];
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

  // A box notes whether it is being typed in (edited), the value that it stands for (for), and the one before that (before).
  function showInBox(box, value) {
    box.setAttribute("aria-invalid", "false");
    delete box.dataset.edited;
    if (box.value !== String(value)) box.value = String(value);
  }

  function forgetEdit({ dataset }) {
    delete dataset.edited;
    delete dataset.for;
  }

  const DESCRIBE = {
    slider(control, value, values) {
      const text = control.dataset.key === "seed" ? value : Number(value).toLocaleString("en");
      const reading = control.querySelector(".reading");
      const shown = control.dataset.shown.replace("{}", text);
      if (reading && reading.textContent !== shown) reading.textContent = shown;
      rangeIn(control).setAttribute("aria-valuetext", control.dataset.spoken.replace("{}", text));
      fill(rangeIn(control), positionOf(control, value), ...spanOf(control, values));
      control.classList.toggle("long", value.length > SHORT_DIGITS);
      const box = control.querySelector("[type=text]");
      box?.setAttribute("aria-label", `Type the ${control.querySelector("label").textContent.toLowerCase()}`);
      if (box && !box.dataset.edited && box.dataset.for !== value) showInBox(box, (box.dataset.for = value));
    },
    select(control, value) {
      const select = control.querySelector("select");
      if (select.value !== value && [...select.options].some((option) => option.value === value)) select.value = value;
    },
    choice: (control, value) => control.setAttribute("aria-pressed", control.dataset.value === value),
    toggle: (control, value) => control.setAttribute("aria-pressed", value === "1"),
    member(control, value) {
      control.setAttribute("aria-checked", value.split(",").includes(control.dataset.value));
    },
  };

  // The whole number in a slider's box, or null if it holds none that is allowed.
  function numberIn(control, box) {
    const [low, high] = JSON.parse(control.dataset.typed);
    const text = box.value.trim().replace(/(\d)[, ](?=\d{3}(\D|$))/g, "$1");
    return /^\d+$/.test(text) && Number(text) >= low && Number(text) <= high ? Number(text) : null;
  }

  // A seed counts without Enter, as a student may type it last. A count of paths waits for Enter, as
  // its first digits would cut off the path that is shown.
  function onSeedKey(box) {
    if (!box.dataset.edited) box.dataset.before = lab.page.values.seed;
    const number = numberIn(box.closest("[data-kind=slider]"), box);
    box.setAttribute("aria-invalid", number === null && box.value !== "");
    const seed = String(number ?? box.dataset.before); // never the digits before a slip
    box.dataset.for = seed;
    if (seed !== lab.page.values.seed) lab.page.change({ seed }, "typing a seed", TYPING_PAUSE_MS);
  }

  function onType(control, box) {
    const number = numberIn(control, box);
    if (number !== null && (box.ariaInvalid === "true" || box.id === "seed-text")) lab.actions.say("");
    box.setAttribute("aria-invalid", number === null);
    if (String(number) === lab.page.state[control.dataset.key]) return lab.address.endGesture();
    if (number !== null) return set(control, number);
    const limits = JSON.parse(control.dataset.typed).map((limit) => limit.toLocaleString("en")).join(" to ");
    return lab.actions.say(`${control.querySelector("label").textContent} needs a whole number from ${limits}.`);
  }

  const onPayoff = ({ value }, pause) => lab.page.change({ payoff: value }, "typing a payoff", pause);

  // Before a ready-made payoff takes the place of a formula.
  function keepOwnPayoff() {
    const { payoff } = lab.page.state;
    const readyMade = [...document.querySelectorAll("[data-key=payoff][data-value]")].map(({ dataset }) => dataset.value);
    if (payoff && !readyMade.includes(payoff)) lab.memory.beside.ownPayoff = payoff;
  }

  // A level belongs to its unknown.
  function onShow(select) {
    const levels = (lab.memory.beside.levels ??= {});
    levels[lab.page.state.show ?? select.options[0].value] = lab.page.state.level;
    lab.page.change({ show: select.value, level: levels[select.value] });
  }

  function set(control, value) {
    const { key } = control.dataset;
    const patch = { [key]: String(value) };
    if (key === "paths" && Number(lab.page.values.path) >= patch.paths) patch.path = String(patch.paths - 1);
    lab.page.change(patch, key);
  }

  const PRESS = {
    choice(key, value) {
      if (key === "payoff") keepOwnPayoff();
      if (lab.page.values[key] !== value) lab.page.change({ [key]: value, ...(key === "view" && { focus: undefined }) });
    },
    toggle: (key) => lab.page.change({ [key]: lab.page.values[key] === "1" ? "0" : "1" }),
    member(key, value) {
      const chosen = members(lab.page.values, key).filter(Boolean);
      const next = chosen.includes(value) ? chosen.filter((name) => name !== value) : [...chosen, value];
      // Back at what the server would choose, the methods are left to it again.
      const special = document.querySelector(".methods .special:not([hidden])")?.dataset.value;
      const [unasked, written] = lab.editor.isFromPaper(lab.page.values.eq) ? ["walsh,walsh-ito", undefined] : ["walsh-ito", "auto"];
      const isUnasked = [...next].sort().join() === (special ?? unasked);
      if (next.length) lab.page.change({ [key]: isUnasked ? written : next.join(",") });
      else lab.actions.say("Keep at least one method on.");
    },
  };

  // These scripts own the inputs. Dash would answer each move with a redraw of its own, which is slow.
  function onInput(name, listener) {
    const hear = (event) => {
      if (event.target.matches("input")) event.stopPropagation();
      listener(event.target);
    };
    document.addEventListener(name, hear, { capture: true });
  }

  onInput("input", (target) => {
    if (target.id === "seed-text") onSeedKey(target);
    if (target.type === "text") target.dataset.edited = "1";
    if (target.id === "payoff") onPayoff(target, TYPING_PAUSE_MS);
    const control = target.closest("[data-kind=slider]");
    if (!control || target.type !== "range") return;
    const box = control.querySelector("[type=text]");
    if (box) forgetEdit(box);
    set(control, stopsOf(control)[target.value] ?? Number(target.value));
  });

  onInput("change", (target) => {
    delete target.dataset.edited;
    const slider = target.closest("[data-kind=slider]");
    if (slider && target.type === "text") onType(slider, target);
    const key = target.closest("[data-kind=select], [data-kind=text]")?.dataset.key;
    if (key === "norm") lab.memory.pickedNorm = target.value;
    if (key === "eq") lab.editor.choose(target.value);
    else if (key === "payoff") onPayoff(target);
    else if (key === "show") onShow(target);
    else if (key) lab.page.change({ [key]: target.value });
  });

  // A box that is retyped to the text it had sends no "change", yet its edit is over.
  document.addEventListener("focusout", ({ target }) => {
    if (target.matches("input:not([aria-invalid=true])")) delete target.dataset.edited;
  });

  document.addEventListener("click", ({ target }) => {
    const { kind, key, value } = target.closest("button[data-kind]")?.dataset ?? {};
    PRESS[kind]?.(key, value);
  });

  lab.controls = {
    onInput,
    fill,
    showInBox,

    // What someone is still typing, or has yet to mend, is never replaced.
    offer(box, text) {
      if (!box.dataset.edited) showInBox(box, text);
    },

    // The server has undone these parameters. Their boxes keep what was typed, marked as wrong.
    refuse(causes) {
      for (const [key, cause] of Object.entries(causes)) {
        const control = lab.parameters.slotOf(key.replace(/^p\./, "")) ?? document.querySelector(`[data-key="${CSS.escape(key)}"]`);
        const box = control?.querySelector("[type=text]");
        if (!box) continue;
        box.setAttribute("aria-invalid", "true");
        box.dataset.edited = "1";
        lab.actions.say(`${BOX_NAMES[key] ?? control.querySelector("label").textContent}: ${cause}.`);
      }
    },

    dropEdits() {
      document.querySelectorAll("input[type=text]").forEach(forgetEdit);
    },

    // A box whose text the link does not hold. The payoff's is in it, right or wrong.
    wrongBox: () => [...document.querySelectorAll("input[aria-invalid=true]:not(#payoff)")].find((box) => box.offsetParent),

    describe(values) {
      document.getElementById("automatic").setAttribute("aria-pressed", lab.page.choosesGrid);
      const [own, { ownPayoff }] = [document.getElementById("own-payoff"), lab.memory.beside];
      own?.toggleAttribute("hidden", !ownPayoff || ownPayoff.trim() === values.payoff?.trim());
      for (const control of document.querySelectorAll("[data-key]")) {
        const value = values[control.dataset.key];
        if (value !== undefined) DESCRIBE[control.dataset.kind]?.(control, value, values);
      }
    },

    sync(values) {
      for (const control of document.querySelectorAll("[data-kind=slider]")) {
        const input = rangeIn(control);
        const [min, max] = spanOf(control, values);
        const value = Math.min(positionOf(control, values[control.dataset.key]), max);
        if (String([input.min, input.max, input.value]) !== String([min, max, value])) {
          Object.assign(input, { min, max, value });
        }
      }
      this.describe(values);
    },
  };
})((window.walshLab ??= {}));
