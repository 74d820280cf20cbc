// The text box. What was typed is overwritten only when another equation is opened.
(function (lab) {
  const PAUSE_MS = 250;
  const LONGEST_QUOTE = 30; // characters of the text that a note is about
  const PARTS = ["text", "f", "k1", "k2", "drift", "diffusion", "T", "exact"];
  // What belongs to one equation, and goes when another is opened.
  const FRESH = { show: undefined, phase: undefined, payoff: undefined, integral: undefined, level: undefined, sweep: undefined, m: "auto" };

  const box = () => document.getElementById("edit-text");
  const isEquationKey = (key) => key.startsWith("p.") || PARTS.includes(key);
  const cleared = () => Object.fromEntries(Object.keys(lab.page.state).filter(isEquationKey).map((key) => [key, undefined]));

  let isNewEquation = true;
  let hasUnreadText = false; // the server has yet to read it without a mistake
  let lastTyped = null;
  let typing = null;
  let lastRemarks = null;
  let narrowed = null; // the methods before and after the last equation was chosen
  let keepsCells = false; // the user has set m for this equation

  // One character past the limit is enough for the server to refuse, however much was pasted.
  const sendable = () => box().value.slice(0, Number(box().dataset.limit) + 1);
  const typed = () => ({ eq: "custom", text: sendable(), ...lab.parameters.link() });

  function stopTyping() {
    clearTimeout(typing);
    typing = null;
  }

  const made = (...parts) => lab.updates.made(...parts); // that file loads after this one

  // The server counts characters, and JavaScript counts some of them twice.
  const indexOf = (text, count) => [...text].slice(0, count).join("").length;

  function mistakeMark(text, { line, position }) {
    const before = text.split("\n").slice(0, line - 1).reduce((sum, row) => sum + row.length + 1, 0);
    const start = before + indexOf(text.slice(before), position - 1);
    const word = /^(?:\\?[\p{L}\p{N}_]+|[^\n])/u.exec(text.slice(start))?.[0] ?? "";
    return { start, stop: start + word.length, tag: "mark" };
  }

  const noteMark = (text, { start, stop }) => ({ start: indexOf(text, start), stop: indexOf(text, stop), tag: "u" });

  // A copy of the text lies under the box. It gives the box its height, and holds the marks.
  function mirror(mistake = null, notes = []) {
    const text = sendable();
    const first = mistake?.line ? [mistakeMark(text, mistake)] : [];
    const isClear = ({ start, stop }) => first.every((other) => stop <= other.start || start > other.stop);
    const marks = [...first, ...notes.map((note) => noteMark(text, note)).filter(isClear)];
    const parts = [];
    let done = 0;
    for (const { start, stop, tag } of marks.sort((a, b) => a.start - b.start)) {
      if (start < done) continue;
      parts.push(text.slice(done, start), made(tag, {}, text.slice(start, stop) || " "));
      done = stop;
    }
    document.getElementById("edit-backdrop").replaceChildren(...parts, `${text.slice(done)}\n`);
  }

  function suggestionButton({ label, text }) {
    const button = made("button", { className: "chip small" }, label);
    Object.assign(button.dataset, { action: "suggestion", text });
    return button;
  }

  const remark = ({ text, suggestions }, ...before) => made("p", {}, ...before, text, ...suggestions.map(suggestionButton));

  function showRemarks(mistakes, notes) {
    const shown = JSON.stringify([mistakes, notes]);
    mirror(mistakes[0], notes);
    if (shown === lastRemarks) return;
    lastRemarks = shown;
    document.getElementById("edit-message").replaceChildren(...mistakes.map((mistake) => remark(mistake)));
    document.getElementById("edit-notes").replaceChildren(...notes.map((note) => remark(note, quoted(note))));
  }

  function quoted({ start, stop }) {
    const shown = [...sendable()].slice(start, Math.min(stop, start + LONGEST_QUOTE)).join("");
    return made("code", {}, stop > start + LONGEST_QUOTE ? `${shown}…` : shown);
  }

  // A suggestion holds the whole text, so it must not outlive the text that it was made for.
  function disableSuggestions() {
    lastRemarks = null;
    for (const button of document.querySelectorAll("[data-action=suggestion]")) button.disabled = true;
  }

  // The user's methods, less those that the chosen equation rules out. They return with the next.
  function suitedMethods() {
    const now = lab.page.state.methods;
    const wanted = narrowed && now === narrowed.to ? narrowed.from : now;
    if (wanted === undefined) return undefined; // the server chooses them
    const suited = document.getElementById("equation").selectedOptions[0].dataset.methods?.split(",");
    const kept = wanted.split(",").filter((method) => suited?.includes(method) ?? true);
    narrowed = { from: wanted, to: kept.join(",") || undefined };
    return narrowed.to;
  }

  function send(gesture, equation = typed(), more = {}) {
    typing = null;
    hasUnreadText = true;
    lastTyped = equation;
    lab.page.change({ ...cleared(), ...more, ...lastTyped, ...(!keepsCells && { m: "auto" }) }, gesture);
  }

  document.addEventListener("input", ({ target }) => {
    if (target !== box()) return;
    stopTyping();
    isNewEquation = false;
    mirror();
    disableSuggestions();
    document.getElementById("view").setAttribute("aria-busy", "true");
    typing = setTimeout(() => send("typing"), PAUSE_MS);
  });

  document.addEventListener("scroll", ({ target }) => {
    if (target === box()) document.getElementById("edit-backdrop").scrollTop = target.scrollTop;
  }, true);

  lab.editor = {
    get isTyping() {
      return typing !== null;
    },
    get hasUnreadText() {
      return hasUnreadText;
    },

    expectNewEquation() {
      if (typing) lastTyped = typed();
      stopTyping();
      isNewEquation = true;
      hasUnreadText = false;
      keepsCells = false;
    },

    // As if it were typed, so that Ctrl+Z takes it back.
    replace(text) {
      box().focus({ preventScroll: true });
      box().select();
      if (document.execCommand("insertText", false, text)) return;
      box().value = text;
      box().dispatchEvent(new Event("input", { bubbles: true }));
    },

    // A template takes nothing from the last equation, not even its sliders' values.
    startFrom(text) {
      this.replace(text);
      stopTyping();
      keepsCells = false;
      send(null, { eq: "custom", text }, FRESH);
    },

    keepCells() {
      keepsCells = true;
    },

    choose(key) {
      const chosen = key === "custom" ? { ...(lastTyped ?? typed()), edit: "1" } : { eq: key };
      const methods = suitedMethods();
      // A method that is left alone in this way was not asked for by name.
      const isNarrowed = methods && methods !== narrowed.from && !lab.page.state.method;
      this.expectNewEquation();
      lab.page.change({ ...cleared(), ...FRESH, ...chosen, methods, ...(isNarrowed && { method: "auto" }) });
    },

    sync({ text, mistakes, notes, parameters, horizon }, key, isSound) {
      // A slider also rewrites a value that the text states.
      const follows = isNewEquation || (!typing && !hasUnreadText && isSound);
      if (follows && box().value !== text) box().value = text;
      if (!typing) {
        const isCurrent = sendable() === text;
        showRemarks(mistakes, isCurrent ? notes : []);
        if (!isCurrent) disableSuggestions();
        box().setAttribute("aria-invalid", mistakes.length > 0);
      }
      lab.parameters.sync(parameters, horizon, isNewEquation);
      const kept = Object.entries(lab.page.state).filter(([name]) => isEquationKey(name));
      if (key === "custom") lastTyped = { eq: key, ...Object.fromEntries(kept) };
      if (isSound) hasUnreadText = false;
      isNewEquation = false;
    },
  };
})((window.walshLab ??= {}));
