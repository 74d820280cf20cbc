// Buttons that do something rather than set something, by their data-action.
(function (lab) {
  const PLAY_MS = 800;
  const TOAST_MS = 6000;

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
    const response = await fetch(lab.gate.url(`export/${file}?${lab.page.query()}`)).catch(() => null);
    if (response?.ok) return response;
    const isOurs = response?.headers.get("Content-Type")?.startsWith("text/plain");
    throw new Error(isOurs ? await response.text() : "The server is not answering. Try again shortly.");
  }

  function closeMenu() {
    const menu = document.getElementById("export");
    if (menu?.open && menu.contains(document.activeElement)) menu.querySelector("summary").focus();
    menu?.removeAttribute("open");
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
    reset: () => lab.page.go(""),
    "leave-lesson": () => lab.page.change({ lesson: undefined, step: undefined }),
    theme: () => lab.page.change({ theme: lab.page.isDark() ? "light" : "dark" }),
    "copy-link": () => copy(`${location.origin}${location.pathname}?${lab.page.query()}`, "Link"),

    // Some browsers refuse the clipboard once a request has come between it and the click.
    async "copy-file"({ file }) {
      await copy(await (await exported(file)).text(), "Script").catch(() => this.download({ file }));
    },

    async download({ file }) {
      const href = URL.createObjectURL(await (await exported(file)).blob());
      Object.assign(document.createElement("a"), { href, download: `walsh-lab-${file}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60000);
    },

    image: ({ plot, format }) => lab.plots.download(plot, format),

    play() {
      if (playTimer !== null) return stopPlaying();
      const stops = JSON.parse(document.querySelector("[data-key=m]").dataset.stops);
      const advance = () => {
        if (document.getElementById("view").ariaBusy === "true") return;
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
      if (button) await ACTIONS[button.dataset.action](button.dataset);
    } catch (error) {
      say(error.message);
    }
  });
  document.addEventListener("keydown", ({ key }) => key === "Escape" && closeMenu());

  lab.actions = { say, stopPlaying };
})((window.walshLab ??= {}));
