// The formula fields. Typed text is overwritten only when another equation is opened.
(function (lab) {
  const PAUSE_MS = 250;

  const fields = () => [...document.querySelectorAll("[data-kind=formula]")];
  const inputOf = (field) => field.querySelector("input");
  const isEquationKey = (key) => key.startsWith("p.") || fields().some((field) => field.dataset.key === key);

  let refill = true;
  let lastTyped = null;
  let typing = null;

  // One character past the limit is enough for the server to refuse, however much was pasted.
  function typed() {
    const texts = fields().map((field) => [
      field.dataset.key,
      inputOf(field).value.slice(0, Number(field.dataset.limit) + 1),
    ]);
    return { eq: "custom", ...Object.fromEntries(texts), ...lab.parameters.link() };
  }

  function stopTyping() {
    clearTimeout(typing);
    typing = null;
  }

  document.addEventListener("input", ({ target }) => {
    const field = target.closest("[data-kind=formula]");
    if (!field) return;
    stopTyping();
    refill = false;
    document.getElementById("view").setAttribute("aria-busy", "true");
    typing = setTimeout(() => {
      typing = null;
      lastTyped = typed();
      lab.page.change(lastTyped, `typing ${field.dataset.key}`);
    }, PAUSE_MS);
  });

  lab.editor = {
    get isTyping() {
      return typing !== null;
    },

    expectNewEquation() {
      if (typing) lastTyped = typed();
      stopTyping();
      refill = true;
    },

    choose(key) {
      this.expectNewEquation();
      const cleared = Object.keys(lab.page.state).filter(isEquationKey).map((name) => [name, undefined]);
      const chosen = key === "custom" ? { ...(lastTyped ?? typed()), edit: "1" } : { eq: key };
      lab.page.change({ ...Object.fromEntries(cleared), ...chosen });
    },

    sync({ texts, mistakes, parameters }, key) {
      for (const field of fields()) {
        const input = inputOf(field);
        const name = field.dataset.key;
        if (refill && input.value !== texts[name]) dash_clientside.set_props(input.id, { value: texts[name] });
        const message = field.querySelector(".mistake");
        const text = mistakes[name] ? `${name}: ${mistakes[name]}` : "";
        if (message.textContent !== text) message.textContent = text;
        input.setAttribute("aria-invalid", Boolean(text));
        input.setAttribute("aria-describedby", message.id);
      }
      lab.parameters.sync(parameters, refill);
      if (key === "custom") lastTyped = { eq: key, ...texts, ...lab.parameters.link() };
      refill = false;
    },
  };
})((window.walshLab ??= {}));
