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

  function write(method, query, kept) {
    try {
      history[method](kept, "", `?${query}`);
    } catch {
      // Safari limits how often; the next write puts the address right.
    }
  }

  lab.address = {
    read: () => Object.fromEntries(new URLSearchParams(location.search)),

    // Each entry also holds what memory.js keeps beside the link.
    replace(query, kept = lab.memory.entry) {
      const isSame = location.search === `?${query}` && JSON.stringify(history.state) === JSON.stringify(kept);
      if (!isSame) write("replaceState", query, kept);
    },

    // A null name is a gesture of its own. Playing, and each name that starts with "typing", last until something else happens.
    record(name, before, after) {
      const isTyping = name?.startsWith("typing");
      const patient = pointerDown || name === "play" || isTyping;
      const continues = name && name === gesture && (patient || Date.now() - lastChange < SAME_GESTURE_MS);
      gesture = name;
      lastChange = Date.now();
      if (continues && !pointerDown && name !== "play") this.replace(after); // so that a reload loses no key
      if (continues) return;
      this.replace(before, history.state);
      write("pushState", after, lab.memory.entry);
    },

    endGesture() {
      gesture = null;
    },
  };
})((window.walshLab ??= {}));
