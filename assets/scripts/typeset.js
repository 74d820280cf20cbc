// Typesets elements with data-tex, and the code spans in which Markdown carries mathematics.
(function () {
  const done = new WeakMap();
  const formulas = document.getElementsByClassName("formula");
  const codes = document.getElementsByTagName("code");

  function typeset(element, tex, displayMode = false) {
    if (done.get(element) === tex) return;
    done.set(element, tex);
    if (tex) katex.render(tex, element, { displayMode, throwOnError: false, strict: false, maxSize: 10 });
    else element.replaceChildren();
  }

  function typesetAll() {
    for (const element of formulas) typeset(element, element.dataset.tex);
    for (const code of [...codes]) {
      const match = !done.has(code) && /^(\$\$?)(.+)\1$/s.exec(code.textContent);
      if (!match) continue;
      code.classList.add("math");
      typeset(code, match[2], match[1] === "$$");
    }
  }

  new MutationObserver(typesetAll).observe(document.body, {
    subtree: true,
    childList: true,
    attributeFilter: ["data-tex"],
  });
})();
