// While a slider is dragged the axes hold still, and the server sends only what is quick.
(function (lab) {
  const REST_MS = 400; // a pointer that rests this long gets the whole update

  let slider = null;
  let hasMoved = false;
  let isResting = false;
  let timer;

  addEventListener("pointerdown", ({ target }) => {
    slider = target.type === "range" ? target : null;
    hasMoved = false;
  });

  function release() {
    const needsRest = slider && hasMoved;
    slider = null;
    clearTimeout(timer);
    if (needsRest) lab.page.refresh();
  }
  for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, release);

  lab.drag = {
    get isOn() {
      return slider !== null;
    },

    // More paths show nothing in a draft, which has few.
    get wantsDraft() {
      return slider !== null && hasMoved && !isResting && slider.id !== "paths";
    },

    moved() {
      if (!slider) return;
      hasMoved = true;
      isResting = false;
      clearTimeout(timer);
      timer = setTimeout(() => {
        isResting = true;
        lab.page.refresh();
      }, REST_MS);
    },
  };
})((window.walshLab ??= {}));
