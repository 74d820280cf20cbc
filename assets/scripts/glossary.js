// Shows a term's explanation beside its button: on hover, on focus and on a tap.
(function () {
  const GAP = 6;
  let open = null;

  function hide() {
    if (open) open.hidden = true;
    open = null;
  }

  function show({ target }) {
    const button = target.closest?.("[data-explains]");
    if (!button) return target.closest?.(".tip") ? null : hide();
    hide();
    open = document.getElementById(button.dataset.explains);
    open.hidden = false;
    const box = button.getBoundingClientRect();
    const fitsBelow = box.bottom + open.offsetHeight + GAP < innerHeight;
    const left = Math.max(Math.min(box.left - 24, innerWidth - open.offsetWidth - GAP), GAP);
    open.style.left = `${left}px`;
    open.style.top = `${fitsBelow ? box.bottom : Math.max(box.top - open.offsetHeight, 0)}px`;
  }

  for (const name of ["mouseover", "focusin", "click"]) document.addEventListener(name, show);
  document.addEventListener("keydown", ({ key }) => key === "Escape" && hide());
})();
