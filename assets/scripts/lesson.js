// A lesson's step points at what it speaks of, and scrolls there.
(function (lab) {
  const pause = () => new Promise((resolve) => setTimeout(resolve, 10));

  let shownStep = "";
  let cameByButton = false;

  function subjectOf(id) {
    const element = id.startsWith("p.") ? lab.parameters.slotOf(id.slice(2)) : document.getElementById(id);
    return element?.closest("button, .slider, .select, .panel, section, fieldset") ?? element;
  }

  lab.lesson = {
    expectButton() {
      cameByButton = true;
    },

    async follow(step) {
      if (step === shownStep) return;
      shownStep = step;
      for (const element of document.querySelectorAll(".pointed")) element.classList.remove("pointed");
      if (!step) return;
      while (shownStep === step && document.querySelector(".lesson-panel")?.dataset.step !== step) await pause();
      // Formulas and their fonts change the heights that the scrolling goes by.
      await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
      await document.fonts.ready;
      if (shownStep !== step) return;
      // Its buttons are new, so one gets the focus.
      if (cameByButton) document.getElementById("lesson-next")?.focus({ preventScroll: true });
      cameByButton = false;
      const panel = document.querySelector(".lesson-panel");
      const subjects = panel.dataset.look.split(",").filter(Boolean).map(subjectOf).filter(Boolean);
      for (const subject of subjects) subject.classList.add("pointed");
      const boxes = subjects.filter((subject) => subject.closest("#view")).map((subject) => (subject.closest(".panel") ?? subject).getBoundingClientRect());
      const isInSight = boxes.every((box) => scrollY + box.bottom < innerHeight);
      scrollTo({ top: isInSight ? 0 : scrollY + Math.min(...boxes.map((box) => box.top)) - panel.offsetHeight - 8 });
    },
  };
})((window.walshLab ??= {}));
