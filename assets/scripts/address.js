// The address bar. One gesture, such as a drag or a run of key presses, makes one history entry.
(function (lab) {
  const SAME_GESTURE_MS = 1000;

  let gesture = null;
  let lastChange = 0;
  let pointerDown = false;

  addEventListener("pointerdown", () => {
    pointerDown = true;
    gesture = null;
  });
  for (const name of ["pointerup", "pointercancel"]) addEventListener(name, () => (pointerDown = false));

  function write(method, query) {
    try {
      history[method](null, "", `?${query}`);
    } catch {
      // Safari limits how often; the next write puts the address right.
    }
  }

  lab.address = {
    read: () => Object.fromEntries(new URLSearchParams(location.search)),

    replace(query) {
      if (location.search !== `?${query}`) write("replaceState", query);
    },

    // A null name is a gesture of its own. Typing and playing last until something else happens.
    record(name, before, after) {
      const patient = pointerDown || name === "play" || name?.startsWith("typing");
      const continues = name && name === gesture && (patient || Date.now() - lastChange < SAME_GESTURE_MS);
      gesture = name;
      lastChange = Date.now();
      if (continues) return;
      this.replace(before);
      write("pushState", after);
    },

    endGesture() {
      gesture = null;
    },
  };
})((window.walshLab ??= {}));
