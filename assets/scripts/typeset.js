// Typesets the elements that have data-tex, and again whenever that changes.
(function () {
  const done = new WeakMap();
  const formulas = document.getElementsByClassName("formula");

  function typesetAll() {
    for (const element of formulas) {
      const { tex, display } = element.dataset;
      if (done.get(element) === tex) continue;
      done.set(element, tex);
      if (tex) katex.render(tex, element, { displayMode: display === "1", throwOnError: false, strict: false, maxSize: 10 });
      else element.replaceChildren();
    }
  }

  new MutationObserver(typesetAll).observe(document.body, {
    subtree: true,
    childList: true,
    attributeFilter: ["data-tex"],
  });
})();
