// The state of the page, which is a link's parameters, and the showing of the server's replies.
(function (lab) {
  const systemDark = matchMedia("(prefers-color-scheme: dark)");
  const byId = (id) => document.getElementById(id);
  const pause = () => new Promise((resolve) => setTimeout(resolve, 10));

  const FIGURES = "#view :is(.picture, .legend, .summary, table, #trouble, #verdict, #answer, #discounting, #answer-note)";
  const FITTED = ["eq", "text", "data", "file"];
  const UNASKED_METHODS = { "": "walsh,walsh-ito", auto: "walsh-ito" }; // until the server has chosen

  let state = {};
  let values = {}; // the state with the server's defaults filled in
  let lastGood = "";
  let mounted = "lab";
  let linkNotices = [];
  let question = {}; // the payoff and its unknown that were last shown for this equation
  let wantsSpare = false; // the text or the payoff has changed, and may take up earlier values

  const written = (link) => new URLSearchParams(link).toString().replaceAll("%2C", ",").replaceAll("%2F", "/");
  const withoutGaps = (link) => Object.fromEntries(Object.entries(link).filter(([, value]) => value !== undefined));
  const query = () => written(state);
  const isDark = () => state.theme === "dark" || (state.theme !== "light" && systemDark.matches);

  function dress() {
    const page = document.documentElement.dataset;
    const flags = { bsTheme: isDark() ? "dark" : "light" };
    for (const key of ["projector", "edit", "embed"]) flags[key] = state[key] === "1" ? "1" : "0";
    const focused = state.focus ? byId(`${state.focus}-card`) : null;
    flags.focus = focused ? "1" : "0";
    flags.hide = (state.hide ?? "").replaceAll(",", " ");
    // The paper's equations are about the solver's error. Anyone else's are about their paths.
    flags.modelFirst = state.eq === "custom" || state.edit === "1" || mounted === "system" ? "1" : "0";
    flags.lesson = state.lesson ? "1" : "0";
    flags.trouble = byId("trouble")?.firstChild ? "1" : "0";
    flags.sweep = state.sweep ? "1" : "0";
    flags.fit = state.fit === "1" ? "1" : "0";
    flags.source = byId("estimates-card")?.hidden ? "0" : "1";
    flags.smile = byId("smile-plot-card")?.hidden ? "0" : "1";
    for (const [key, value] of Object.entries(flags)) if (page[key] !== value) page[key] = value;
    const first = document.querySelector(".view > .plot-card:not([hidden])");
    for (const card of document.querySelectorAll(".plot-card")) {
      card.classList.toggle("first-plot", card === first);
      card.classList.toggle("focused", card === focused);
      card.querySelector(".expand").setAttribute("aria-pressed", card === focused);
    }
    for (const section of document.querySelectorAll(".view > section")) section.classList.toggle("around-focus", section.contains(focused));
    byId("theme")?.setAttribute("aria-pressed", isDark());
    byId("pin")?.setAttribute("aria-pressed", Boolean(state.pin));
  }

  function begin(next, pause) {
    state = next;
    linkNotices = [];
    if (state.m === "auto") lab.drag.hurry();
    lab.page.refresh(pause);
    dress();
  }

  function load(next, entry) {
    const { pickedNorm, ...beside } = entry ?? {};
    lab.memory.pickedNorm = pickedNorm;
    lab.memory.open(beside);
    lastGood = beside.lastGood ?? "";
    lab.data.follow(null);
    lab.page.expectNewEquation();
    lab.zoom.read(next.zoom);
    document.documentElement.dataset.opening ||= "again"; // the styles show that a link is being opened
    begin(next);
  }

  function showProgress(progress) {
    byId("progress").hidden = !progress;
    if (!progress) return;
    Object.assign(byId("progress-bar"), { max: progress.total, value: progress.done });
    byId("progress-text").textContent = `${state.view === "data" ? "Fitting" : "Solving"}: ${Math.floor((100 * progress.done) / progress.total)}%`;
  }

  function showStatus(reply) {
    showProgress(reply.progress);
    if (document.documentElement.dataset.opening) delete document.documentElement.dataset.opening;
    byId("view").classList.toggle("waiting", Boolean(reply.progress && !reply.filling));
    // What is stale belongs to another setting, so it is dimmed, and can be neither read nor zoomed.
    const hasMistake = reply.sound === false;
    const isStale = Boolean(reply.stale) || hasMistake;
    byId("view").classList.toggle("stale", isStale);
    document.querySelector(".formulas").classList.toggle("stale", hasMistake);
    for (const part of document.querySelectorAll(FIGURES)) part.inert = isStale;
    for (const part of document.querySelectorAll(".stated, .derived, .solved")) part.inert = hasMistake;
    byId("view").setAttribute("aria-busy", Boolean(reply.progress || (reply.draft && !reply.stale)));
  }

  // The request ended before its link was read. The controls and the address keep what was asked.
  function showUnread(reply) {
    lab.updates.apply({ notices: { lines: reply.notices } });
    lab.address.replace(query());
    showStatus(reply);
  }

  lab.page = {
    query,
    written,
    isDark,
    get choosesGrid() {
      return (state.m ?? "auto") === "auto";
    },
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
      m: Number(values.m), // a drag keeps the grid and the methods that were chosen for it
      methods: values.methods,
      chosen: values.chosen,
      pace: lab.drag.pace(),
      typing: Boolean(lab.memory.beside.isUnread),
      spare: wantsSpare ? lab.memory.spare() : "",
      data: lab.data.request(),
      ...question,
    }),

    expectNewEquation() {
      [question, wantsSpare] = [{}, false];
      lab.editor.expectNewEquation();
      lab.controls.dropEdits();
    },

    refresh(pause) {
      lab.gate.ask(pause);
      byId("view").setAttribute("aria-busy", "true");
    },

    // An undefined value removes its parameter. The server is asked once a pause has gone by without a change.
    change(patch, gesture = null, pause = 0) {
      if (gesture !== "play") lab.actions.stopPlaying();
      lab.drag.moved();
      lab.data.follow(gesture);
      // A fit is of one equation and one set of data.
      if (FITTED.some((key) => key in patch)) patch = { fit: undefined, ...patch };
      const before = query();
      if (patch.m && patch.m !== "auto") lab.memory.beside.keepsCells = true;
      wantsSpare ||= patch.text !== undefined || patch.payoff !== undefined;
      const methods = "methods" in patch ? (UNASKED_METHODS[patch.methods ?? ""] ?? patch.methods) : values.methods;
      const norm = "norm" in patch ? (patch.norm ?? "coefficients") : values.norm;
      values = { ...values, ...patch, methods, norm, ...(patch.m === "auto" && { m: values.m }) };
      state = withoutGaps({ ...state, ...patch });
      lab.memory.follow(state);
      begin(state, pause);
      lab.address.record(gesture, before, query());
      lab.controls.describe(values);
    },

    // To another state altogether. How the page looks is the viewer's choice, and stays.
    go(target) {
      lab.actions.stopPlaying();
      lab.lesson.expectButton();
      const look = Object.entries(state).filter(([key]) => ["theme", "projector", "embed"].includes(key));
      const next = Object.fromEntries([...look, ...new URLSearchParams(target)]);
      const before = query();
      load(next);
      lab.address.record(null, before, query());
    },

    async mount(reply) {
      const isOtherView = document.documentElement.dataset.view !== reply.values.view;
      mounted = reply.layout;
      lab.updates.forget();
      lab.plots.forget();
      dash_clientside.set_props("view", { children: reply.skeleton });
      while (!document.querySelector(`[data-layout="${mounted}"]`)) await pause();
      document.documentElement.dataset.view = reply.values.view;
      dress();
      if (isOtherView) scrollTo({ top: 0 });
    },

    // A reply that is not the latest is still drawn, so that a drag animates, but moves no control.
    show(reply, isLatest) {
      if (!reply.values) return void (isLatest && showUnread(reply));
      if (isLatest) {
        // A drag goes on sending the text that the server has read, and its value beside that.
        const isMidway = reply.draft && !reply.stale && state.text !== undefined;
        if (!isMidway) state = Object.fromEntries(new URLSearchParams(reply.query));
        values = reply.values;
        question = reply.question ?? question;
        wantsSpare = false;
        lab.controls.refuse(reply.refused);
        dress();
        if (reply.linkNotices.length) linkNotices = reply.linkNotices;
        if (!reply.draft || reply.stale) lab.updates.apply({ notices: { lines: [...linkNotices, ...reply.notices] } });
      }
      lab.plots.describe(reply);
      lab.updates.apply({ "settings-line": { text: `${reply.caption.title}: ${reply.caption.settings}` } });
      lab.updates.apply(reply.updates, dress);
      // A derived solution holds the parameters' values, and a draft does not renew it.
      document.querySelector(".solved").classList.toggle("waiting", reply.draft && lab.drag.isOnParameter);
      if (!reply.brief) lab.plots.settle(reply.draft ? reply.updates : null);
      if (reply.sound) lastGood = lab.memory.beside.lastGood = reply.query;
      if (!isLatest) return;
      const hasLostZoom = state.zoom !== lab.zoom.written();
      if (hasLostZoom) state = withoutGaps({ ...state, zoom: lab.zoom.written() });
      lab.editor.sync(reply.editor, reply.sound);
      lab.memory.follow(state);
      lab.controls.sync(values);
      if (!lab.drag.isOn) lab.address.replace(hasLostZoom ? query() : reply.query);
      showStatus(reply);
      lab.lesson.follow(values.lesson && `${values.lesson} ${values.step}`);
      lab.data.show(reply.data);
    },

    connection(trouble) {
      if (byId("offline").textContent !== trouble) byId("offline").textContent = trouble;
      if (trouble) lab.address.replace(query());
    },
  };

  function start() {
    if (window.walshLabIsTooOld) return;
    addEventListener("popstate", () => {
      lab.actions.stopPlaying();
      lab.address.endGesture();
      load(lab.address.read(), history.state);
    });
    systemDark.addEventListener("change", () => begin(state));
    // The styles keep the plots and the messages clear of the sliders, where those lie below them.
    const dock = document.querySelector(".dock");
    new ResizeObserver(() => document.documentElement.style.setProperty("--dock", `${dock.offsetHeight}px`)).observe(dock);
    // They also give the first plots the room that the window has left for them.
    const view = byId("view");
    const above = new ResizeObserver(() => view.style.setProperty("--above", `${view.offsetTop}px`));
    for (const part of document.querySelectorAll(".top, main > :not(#view)")) above.observe(part);
    load(lab.address.read(), history.state);
  }

  // Before Dash has drawn anything, so that a dark page never flashes white.
  state = Object.fromEntries(new URLSearchParams(location.search));
  dress();
  Object.assign(document.documentElement.dataset, { view: mounted, opening: "first" });

  (window.dash_clientside ??= {}).walshLab = { start };
})((window.walshLab ??= {}));
