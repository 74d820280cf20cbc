// Buttons that do something rather than set something, by their data-action.
(function (lab) {
  const PLAY_MS = 800;
  const PLAYED_CELLS = 1024; // finer steps all look alike
  const TOAST_MS = 6000;

  // What a pin leaves out, as it changes no curve.
  const UNPINNED = "pin view focus embed edit theme projector lesson step fan noise trend norm stratonovich companion payoff samples method discount zoom together hide integral level sweep legend phase vertical moment times data file digest dates column fit ahead state".split(" ");
  const NOT_EMBEDDED = ["embed", "edit", "lesson", "step"];
  const HANDING_IN = ["copy-link", "copy-embed", "copy-file", "download", "image"];
  const FRAME_SIZE = { width: 960, height: 540 }; // that of a slide

  const addressOf = (query) => `${location.origin}${location.pathname}?${query}`;

  let toastTimer;
  let playTimer = null;

  function say(text) {
    const toast = document.getElementById("toast");
    toast.textContent = text;
    clearTimeout(toastTimer);
    toastTimer = setTimeout(() => (toast.textContent = ""), TOAST_MS);
  }

  // The clipboard is closed to plain HTTP and to most frames, where the older command still works.
  async function copy(text, what) {
    try {
      await navigator.clipboard.writeText(text);
    } catch {
      const focused = document.activeElement;
      const area = Object.assign(document.createElement("textarea"), { value: text, className: "visually-hidden" });
      document.body.append(area);
      area.select();
      const copied = document.execCommand("copy");
      area.remove();
      focused.focus();
      if (!copied) throw new Error("The browser does not allow copying here.");
    }
    say(`${what} copied.`);
  }

  async function exported(file) {
    closeMenu();
    const held = lab.data.request();
    const post = held && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(held) };
    const response = await lab.gate.get(`export/${file}?${lab.page.query()}`, post);
    const type = response?.headers.get("Content-Type") ?? "";
    if (response?.ok && !type.startsWith("text/html")) return response;
    const isOurs = [400, 414, 422, 429].includes(response?.status) && type.startsWith("text/plain");
    throw new Error(isOurs ? await response.text() : lab.gate.troubleWithFile(response));
  }

  function closeMenu() {
    const menu = document.getElementById("export");
    if (menu?.open && menu.contains(document.activeElement)) menu.querySelector("summary").focus();
    menu?.removeAttribute("open");
  }

  // A link or a file would hold the value before the one that is on the screen.
  function refuseWrongBox() {
    const box = lab.controls.wrongBox();
    box?.focus();
    if (box) throw new Error(`Mend the marked box first: "${box.value}" is not in use.`);
  }

  function showPlaying(label) {
    if (document.getElementById("play")) dash_clientside.set_props("play", { children: label });
  }

  function stopPlaying() {
    if (playTimer === null) return;
    clearInterval(playTimer);
    playTimer = null;
    lab.address.endGesture();
    showPlaying("Play");
  }

  const ACTIONS = {
    go: ({ query }) => lab.page.go(query),
    automatic: () => lab.page.change({ m: lab.page.choosesGrid ? lab.page.values.m : "auto" }),
    reset: () => (lab.memory.forgetSettings(), lab.page.go("")),
    "own-payoff": () => lab.page.change({ payoff: lab.memory.beside.ownPayoff }),
    "leave-lesson": () => lab.page.change({ lesson: undefined, step: undefined, hide: undefined }),
    theme: () => lab.page.change({ theme: lab.page.isDark() ? "light" : "dark" }),
    "copy-link": () => copy(addressOf(lab.page.query()), "Link"),

    "copy-embed"() {
      closeMenu();
      const kept = Object.entries(lab.page.state).filter(([key]) => !NOT_EMBEDDED.includes(key));
      const frame = Object.assign(document.createElement("iframe"), FRAME_SIZE);
      frame.setAttribute("src", addressOf(lab.page.written([...kept, ["embed", "1"]])));
      frame.title = `Walsh Lab: ${document.getElementById("equation").selectedOptions[0].text}`;
      frame.style.cssText = "border: 0; max-width: 100%";
      return copy(frame.outerHTML, "Embed code");
    },

    // Some browsers refuse the clipboard once a request has come between it and the click.
    async "copy-file"({ file }) {
      await copy(await (await exported(file)).text(), "Script").catch(() => this.download({ file }));
    },

    async download({ file }) {
      const href = URL.createObjectURL(await (await exported(file)).blob());
      Object.assign(document.createElement("a"), { href, download: `walsh-lab-${file}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60000);
    },

    image({ plot, format }, button) {
      if (document.querySelector("#view.stale")) throw new Error("This picture is of earlier settings, so it was not saved.");
      return lab.output.download(plot, format, Boolean(button.parentElement.querySelector("[data-action=plain][aria-pressed=true]")));
    },

    plain(_, button) {
      const isOn = button.getAttribute("aria-pressed") !== "true";
      button.setAttribute("aria-pressed", isOn);
      if (isOn) say("PNG and SVG now save this plot plain, for a journal.");
    },

    print: () => (closeMenu(), print()),
    legend: ({ plot, curve }, button) => lab.plots.switchCurve(plot, curve, button.getAttribute("aria-pressed") !== "true"),
    focus: ({ plot }) => lab.page.change({ focus: lab.page.state.focus === plot ? undefined : plot }),
    template: ({ text }) => lab.editor.startFrom(text),
    suggestion: ({ text }) => lab.editor.replace(text),

    cure({ m }) {
      document.getElementById("m").focus({ preventScroll: true }); // its own button goes
      lab.page.change({ m });
    },

    refit({ plot }) {
      document.querySelector(`#${plot}-card .expand`).focus({ preventScroll: true }); // its own button goes
      lab.plots.refit(plot);
    },

    // Within the slider's own thousand, so that a student's number stays in reach.
    "new-noise"() {
      const { min, max } = document.getElementById("seed");
      const step = 1 + Math.floor(Math.random() * (max - min));
      lab.page.change({ seed: String(Number(min) + ((lab.page.values.seed - min + step) % (max - min + 1))) });
    },

    pin() {
      const kept = Object.entries(lab.page.state).filter(([key]) => !UNPINNED.includes(key));
      lab.page.change({ pin: lab.page.state.pin ? undefined : lab.page.written(kept) });
    },

    play() {
      if (playTimer !== null) return stopPlaying();
      const stops = JSON.parse(document.querySelector("[data-key=m]").dataset.stops).filter((m) => m <= PLAYED_CELLS);
      const advance = () => {
        if (document.getElementById("view").getAttribute("aria-busy") === "true") return;
        lab.page.change({ m: String(stops.shift()) }, "play");
        if (!stops.length) stopPlaying();
      };
      playTimer = setInterval(advance, PLAY_MS);
      showPlaying("Stop");
      return advance();
    },
  };

  document.addEventListener("click", async ({ target }) => {
    if (!target.closest("#export")) closeMenu();
    const button = target.closest("[data-action]");
    try {
      if (HANDING_IN.includes(button?.dataset.action)) refuseWrongBox();
      const actions = button?.dataset.action in ACTIONS ? ACTIONS : lab.data.actions;
      if (button) await actions[button.dataset.action](button.dataset, button);
    } catch (error) {
      say(error.message);
    }
  });
  document.addEventListener("keydown", ({ key }) => {
    if (key !== "Escape") return;
    const isCovered = document.querySelector("#export[open], .tip:not([hidden])");
    closeMenu();
    if (!isCovered && lab.page.state.focus) lab.page.change({ focus: undefined });
  });

  lab.actions = { say, stopPlaying };
})((window.walshLab ??= {}));
