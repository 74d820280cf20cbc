// The text box. What was typed is overwritten only when another equation is opened.
(function (lab) {
  const PAUSE_MS = 250;
  const PARTS = ["text", "f", "k1", "k2", "drift", "diffusion", "T", "exact"];

  const box = () => document.getElementById("edit-text");
  const isEquationKey = (key) => key.startsWith("p.") || PARTS.includes(key);
  const cleared = () => Object.fromEntries(Object.keys(lab.page.state).filter(isEquationKey).map((key) => [key, undefined]));

  let isNewEquation = true;
  let hasUnreadText = false; // the server has yet to read it without a mistake
  let lastTyped = null;
  let typing = null;
  let narrowed = null; // the methods before and after the last equation was chosen
  let keepsCells = false; // the user has set m for this equation

  // One character past the limit is enough for the server to refuse, however much was pasted.
  const sendable = () => box().value.slice(0, Number(box().dataset.limit) + 1);
  const typed = () => ({ eq: "custom", text: sendable(), ...lab.parameters.link() });

  function stopTyping() {
    clearTimeout(typing);
    typing = null;
  }

  // A copy of the text lies under the box. It gives the box its height, and holds the mark.
  function mirror(line = 0, position = 0) {
    const text = sendable();
    const before = text.split("\n").slice(0, Math.max(line - 1, 0)).reduce((sum, row) => sum + row.length + 1, 0);
    const start = line ? before + [...text.slice(before)].slice(0, position - 1).join("").length : text.length;
    const word = line ? (/^(?:\\?[\p{L}\p{N}_]+|[^\n])/u.exec(text.slice(start))?.[0] ?? "") : "";
    const mark = Object.assign(document.createElement("mark"), { textContent: word || " " });
    document.getElementById("edit-backdrop").replaceChildren(text.slice(0, start), line ? mark : "", `${text.slice(start + word.length)}\n`);
  }

  // The user's methods, less those that the chosen equation rules out. They return with the next.
  function suitedMethods() {
    const now = lab.page.values.methods;
    const wanted = now === narrowed?.to ? narrowed.from : now;
    const suited = document.getElementById("equation").selectedOptions[0].dataset.methods?.split(",");
    const kept = wanted.split(",").filter((method) => suited?.includes(method) ?? true);
    narrowed = { from: wanted, to: (kept.length ? kept : suited).join(",") };
    return narrowed.to;
  }

  function send(gesture) {
    typing = null;
    hasUnreadText = true;
    lastTyped = typed();
    lab.page.change({ ...cleared(), ...lastTyped, ...(!keepsCells && { m: "auto" }) }, gesture);
  }

  document.addEventListener("input", ({ target }) => {
    if (target !== box()) return;
    stopTyping();
    isNewEquation = false;
    mirror();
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

    keepCells() {
      keepsCells = true;
    },

    choose(key) {
      const chosen = key === "custom" ? { ...(lastTyped ?? typed()), edit: "1" } : { eq: key };
      const methods = suitedMethods();
      // A method that is left alone in this way was not asked for by name.
      const isNarrowed = methods !== narrowed.from && !lab.page.state.method;
      this.open({ ...chosen, methods, ...(isNarrowed && { method: "auto" }) });
    },

    // Back returns to what was there before.
    open(chosen) {
      this.expectNewEquation();
      lab.page.change({ ...cleared(), show: undefined, phase: undefined, payoff: undefined, m: "auto", ...chosen });
    },

    sync({ text, mistakes, parameters }, key, isSound) {
      // A slider also rewrites a value that the text states.
      const follows = isNewEquation || (!typing && !hasUnreadText && isSound);
      if (follows && box().value !== text) box().value = text;
      if (!typing) {
        mirror(mistakes[0]?.line ?? 0, mistakes[0]?.position);
        lab.updates.apply({ "edit-message": { lines: mistakes.map((mistake) => mistake.text) } });
        box().setAttribute("aria-invalid", mistakes.length > 0);
      }
      lab.parameters.sync(parameters, isNewEquation);
      const kept = Object.entries(lab.page.state).filter(([name]) => isEquationKey(name));
      if (key === "custom") lastTyped = { eq: key, ...Object.fromEntries(kept) };
      if (isSound) hasUnreadText = false;
      isNewEquation = false;
    },
  };
})((window.walshLab ??= {}));
