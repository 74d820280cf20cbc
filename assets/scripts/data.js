// The Data view's files and fits. They are kept here, and go along with each request that needs them.
(function (lab) {
  const DATABASE = "walsh-lab-data";
  const STORED_FITS = "walsh-lab-fits";
  const MOST_FITS = 20;
  const LONGEST_NAME = 200;

  const files = new Map(); // by name: its content in base 64, and the order in its dates
  let isLoaded = false;
  let fits = {}; // by what decides them, as the server names that; the latest is last
  let journal = null; // the steps of a fit that is not done
  let isPressed = false; // the fit is to start anew, and then to set the sliders

  const byId = (id) => document.getElementById(id);
  const isShown = () => lab.page.state.view === "data";
  const result = (request) => new Promise((resolve, reject) => Object.assign(request, { onsuccess: () => resolve(request.result), onerror: reject }));

  // A frame in another page may have no storage. Files and fits then last until a reload.
  async function stored(use) {
    try {
      const opening = indexedDB.open(DATABASE);
      opening.onupgradeneeded = () => opening.result.createObjectStore("files", { keyPath: "name" });
      const database = await result(opening);
      return await result(use(database.transaction("files", "readwrite").objectStore("files"))).finally(() => database.close());
    } catch {
      return null;
    }
  }

  function keepFits(more) {
    fits = Object.fromEntries(Object.entries(more).slice(-MOST_FITS));
    try {
      sessionStorage.setItem(STORED_FITS, JSON.stringify(fits));
    } catch {
      // As above.
    }
  }

  async function load() {
    if (isLoaded) return;
    for (const file of (await stored((store) => store.getAll())) ?? []) files.set(file.name, file);
    try {
      fits = JSON.parse(sessionStorage.getItem(STORED_FITS)) ?? {};
    } catch {
      // As above.
    }
    isLoaded = true;
  }

  function choose(source) {
    lab.page.change({ view: "data", data: undefined, file: undefined, column: undefined, ahead: undefined, zoom: undefined, ...source });
  }

  async function keep(file) {
    await load();
    const isAwaited = lab.page.state.file === file.name && !files.has(file.name); // by a link, which then holds
    files.set(file.name, file);
    if ((await stored((store) => store.put(file))) === null) lab.actions.say("This browser cannot store the file, so a reload will lose it.");
    if (isAwaited) lab.page.refresh();
    else choose({ file: file.name });
  }

  async function take(blob, name) {
    const limit = Number(byId("open-file").dataset.limit);
    if (blob.size > limit) return lab.actions.say(`${name} is larger than the limit of ${limit / 2 ** 20} MB.`);
    const reader = new FileReader();
    reader.onload = () => keep({ name: name.trim().normalize().slice(-LONGEST_NAME), content: reader.result.split("base64,")[1] ?? "" });
    reader.onerror = () => lab.actions.say(`${name} cannot be read.`);
    return reader.readAsDataURL(blob);
  }

  function takeText(text) {
    let count = 1;
    while (files.has(`pasted ${count}`)) count += 1;
    if (text.trim()) take(new Blob([text]), `pasted ${count}`);
  }

  // A dropped file must never make the browser leave the page.
  for (const name of ["dragover", "drop"]) {
    addEventListener(name, (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      const [file] = event.dataTransfer.files;
      if (!file) return;
      if (byId("open-file")) take(file, file.name);
      else lab.actions.say("Open the Data view, and drop the file there.");
    });
  }

  addEventListener("paste", (event) => {
    if (!byId("data-paste") || event.target.matches("input, textarea:not(#data-paste)")) return;
    event.preventDefault();
    takeText(event.clipboardData.getData("text/plain"));
  });

  document.addEventListener("change", ({ target }) => {
    if (target.id === "data-paste") {
      takeText(target.value);
      target.value = "";
    } else if (target.id === "data-source") {
      const [kind, ...name] = target.value.split("=");
      choose(kind ? { [kind]: name.join("=") } : {});
    }
  });

  lab.data = {
    isLoading: () => isShown() && !isLoaded,
    load,

    request: () => (isShown() ? { file: files.get(lab.page.state.file), fits, journal, isPressed } : undefined),

    // Any change but the one that the button makes calls off its wish to set the sliders.
    follow(gesture) {
      isPressed = gesture === "pressing Fit";
    },

    // Even a reply that came too late may bring a fit that is still of use.
    hear(reply, isLatest) {
      journal = reply?.journal ?? (reply?.fits ? null : journal);
      if (reply?.fits) keepFits({ ...fits, ...reply.fits });
      if (isLatest && reply?.isRefused) isPressed = false;
    },

    show(reply) {
      const { data, file } = lab.page.state;
      if (!byId("data-source")) return;
      const names = [...new Set([...files.keys(), ...(file ? [file] : [])])];
      byId("own-files").replaceChildren(...names.map((name) => new Option(name, `file=${name}`)));
      byId("data-source").value = file ? `file=${file}` : data ? `data=${data}` : "";
      byId("forget-file").hidden = !files.has(file);
      if (reply?.change) lab.page.change({ ...(reply.change.text && lab.memory.withoutEquation()), ...reply.change, fit: "1" }, "fitted");
    },

    actions: {
      "open-file"() {
        const input = Object.assign(document.createElement("input"), { type: "file" });
        input.onchange = () => input.files[0] && take(input.files[0], input.files[0].name);
        input.click();
      },

      async "forget-file"() {
        const name = lab.page.state.file;
        files.delete(name);
        keepFits({});
        await stored((store) => store.delete(name));
        choose({});
      },

      async "day-first"({ answer }) {
        const file = Object.assign(files.get(lab.page.state.file), { dayFirst: answer === "1" });
        await stored((store) => store.put(file));
        lab.page.refresh();
      },

      fit: () => lab.page.change({ fit: "1" }, "pressing Fit"),

      hold({ name }) {
        const held = (lab.page.state.fixed ?? "").split(",").filter(Boolean);
        const next = held.includes(name) ? held.filter((other) => other !== name) : [...held, name];
        lab.page.change({ fixed: next.join(",") || undefined, fit: undefined });
      },
    },
  };
})((window.walshLab ??= {}));
