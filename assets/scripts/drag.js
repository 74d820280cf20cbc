// While a slider is dragged the axes hold still, and the server sends only what is quick.
(function (lab) {
  const REST_MS = 400; // a pointer that rests this long gets the whole update
  const SMOOTH_MS = 40;
  const MOST_BRIEFS = 6; // in a row; with more, the other plots would seem to stand still

  let slider = null;
  let hasMoved = false;
  let isResting = false;
  let isHurried = false;
  let briefsDue = 0;
  let timer;

  addEventListener("keydown", ({ target, key }) => (isHurried = target.type === "range" && /^(Arrow|Page|Home|End)/.test(key)));

  addEventListener("pointerdown", ({ target }) => {
    slider = target.type === "range" ? target : null;
    hasMoved = false;
    briefsDue = 0;
  });

  function release() {
    const needsRest = slider && hasMoved;
    slider = null;
    clearTimeout(timer);
    if (!needsRest) return;
    lab.address.replace(lab.page.query()); // at once, so that a reload or Back loses no move
    lab.page.refresh();
  }
  for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, release);

  lab.drag = {
    get isOn() {
      return slider !== null;
    },

    get isOnParameter() {
      return Boolean(slider?.closest("[data-kind=parameter]"));
    },

    // How much of an update to ask for next.
    // "draft": no error study. "brief": the path alone, between drafts that are too slow for a smooth drag.
    // "early": a draft if the study is not at hand, to be drawn while the server does the rest.
    pace() {
      const wasHurried = isHurried;
      isHurried = false;
      // More paths show nothing in a draft, which has few.
      if (!slider || !hasMoved || isResting || slider.id === "paths") return wasHurried ? "early" : "";
      briefsDue -= 1;
      return briefsDue >= 0 ? "brief" : "draft";
    },

    // A grid that is chosen may be fine, so its picture should not wait for the error study.
    hurry() {
      isHurried = true;
    },

    draftTook(milliseconds) {
      briefsDue = Math.min(Math.floor(milliseconds / SMOOTH_MS) * 2, MOST_BRIEFS);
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
