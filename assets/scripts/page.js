// The state of the page, which is a link's parameters, and the showing of the server's replies.
(function (lab) {
  const systemDark = matchMedia("(prefers-color-scheme: dark)");
  const byId = (id) => document.getElementById(id);
  const pause = () => new Promise((resolve) => setTimeout(resolve, 10));

  let state = {};
  let values = {}; // the state with the server's defaults filled in
  let lastGood = "";
  let mounted = "lab";
  let painted = {};
  let linkNotices = [];
  let shownNotices = "[]";
  let shownStep = "";
  let cameByButton = false;

  const written = (link) => new URLSearchParams(link).toString().replaceAll("%2C", ",").replaceAll("%2F", "/");
  const query = () => written(state);
  const isDark = () => (state.theme === "dark" || (state.theme !== "light" && systemDark.matches));

  function dress() {
    const page = document.documentElement.dataset;
    page.bsTheme = isDark() ? "dark" : "light";
    page.projector = state.projector === "1" ? "1" : "0";
    page.edit = state.edit === "1" ? "1" : "0";
    byId("theme")?.setAttribute("aria-pressed", isDark());
  }

  function begin(next) {
    state = next;
    linkNotices = [];
    dress();
    byId("view").setAttribute("aria-busy", "true");
    lab.gate.ask();
  }

  function load(next) {
    lastGood = "";
    lab.editor.expectNewEquation();
    begin(next);
  }

  function update(id, props) {
    if ("figure" in props) lab.plots.show(id, props);
    else if ("text" in props) byId(id).textContent = props.text;
    else dash_clientside.set_props(id, props);
  }

  function showNotices(notices) {
    if (JSON.stringify(notices) === shownNotices) return;
    shownNotices = JSON.stringify(notices);
    const lines = notices.map((text) => Object.assign(document.createElement("p"), { textContent: text }));
    byId("notices").replaceChildren(...lines);
  }

  function showProgress(progress) {
    byId("progress").hidden = !progress;
    if (!progress) return;
    Object.assign(byId("progress-bar"), { max: progress.total, value: progress.done });
    byId("progress-text").textContent = `Solving: ${Math.floor((100 * progress.done) / progress.total)}%`;
  }

  // A lesson's step scrolls to what it speaks of. Its buttons are new, so one gets the focus.
  async function followLesson(step) {
    if (step === shownStep) return;
    shownStep = step;
    if (!step) return;
    while (shownStep === step && document.querySelector(".lesson-panel")?.dataset.step !== step) await pause();
    const panel = document.querySelector(".lesson-panel");
    if (shownStep !== step) return;
    // The first text waits for the Markdown script, and its height decides how far to scroll.
    for (let tries = 0; tries < 200 && !panel.querySelector(".prose")?.textContent; tries++) await pause();
    await pause();
    if (cameByButton) byId("lesson-next")?.focus({ preventScroll: true });
    cameByButton = false;
    const target = byId(panel.dataset.look);
    const top = target ? scrollY + target.getBoundingClientRect().top - panel.offsetHeight - 16 : 0;
    scrollTo({ top });
  }

  lab.page = {
    query,
    isDark,
    get state() {
      return state;
    },
    get values() {
      return values;
    },

    request: () => ({
      query: query(),
      good: lastGood,
      mounted,
      dark: systemDark.matches,
      touch: matchMedia("(pointer: coarse)").matches,
    }),

    // An undefined value removes its parameter.
    change(patch, gesture = null) {
      if (gesture !== "play") lab.actions.stopPlaying();
      const entries = Object.entries({ ...state, ...patch }).filter(([, value]) => value !== undefined);
      const next = Object.fromEntries(entries);
      const before = query();
      values = { ...values, ...patch };
      begin(next);
      lab.address.record(gesture, before, query());
      lab.controls.describe(values);
    },

    // To another state altogether. How the page looks is the viewer's choice, and stays.
    go(target) {
      lab.actions.stopPlaying();
      cameByButton = true;
      const look = Object.entries(state).filter(([key]) => key === "theme" || key === "projector");
      const next = Object.fromEntries([...look, ...new URLSearchParams(target)]);
      lab.address.record(null, query(), written(next));
      load(next);
    },

    async mount(reply) {
      mounted = reply.values.view;
      painted = {};
      dash_clientside.set_props("view", { children: reply.skeleton });
      while (!byId(`${mounted}-view`)) await pause();
      document.documentElement.dataset.view = mounted;
      scrollTo({ top: 0 });
    },

    // A reply that is not the latest is still drawn, so that a drag animates, but moves no control.
    show(reply, isLatest) {
      for (const [id, props] of Object.entries(reply.updates)) {
        const text = JSON.stringify(props);
        if (painted[id] !== text) update(id, props);
        painted[id] = text;
      }
      if (reply.sound) lastGood = reply.query;
      if (!isLatest) return;
      state = Object.fromEntries(new URLSearchParams(reply.query));
      values = reply.values;
      dress();
      lab.address.replace(reply.query);
      lab.controls.sync(values);
      lab.editor.sync(reply.editor, values.eq);
      if (reply.linkNotices.length) linkNotices = reply.linkNotices;
      showNotices([...linkNotices, ...reply.notices]);
      showProgress(reply.progress);
      byId("view").classList.toggle("stale", Boolean(reply.progress || reply.stale));
      byId("view").setAttribute("aria-busy", Boolean(reply.progress) || lab.editor.isTyping);
      followLesson(values.lesson && `${values.lesson} ${values.step}`);
    },

    connection(isUp) {
      const text = isUp ? "" : "The server is not answering. Your settings are safe, and the page keeps trying.";
      if (byId("offline").textContent !== text) byId("offline").textContent = text;
      if (!isUp) lab.address.replace(query());
    },
  };

  function start() {
    addEventListener("popstate", () => {
      lab.actions.stopPlaying();
      lab.address.endGesture();
      load(lab.address.read());
    });
    systemDark.addEventListener("change", () => begin(state));
    load(lab.address.read());
  }

  // Before Dash has drawn anything, so that a dark page never flashes white.
  state = Object.fromEntries(new URLSearchParams(location.search));
  dress();
  document.documentElement.dataset.view = mounted;

  (window.dash_clientside ??= {}).walshLab = { start };
})((window.walshLab ??= {}));
