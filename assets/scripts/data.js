// The Data view's files and fits. They are kept here, and go along with each request that needs them.
//
// Fit sets fit=1 in the link, and `isPressed` until the next change. The server then answers with a
// `journal` of its steps, which goes back to it until it has `fits` or `isRefused`. After a press it
// also names a `change` that sets the sliders, and the request for that draws the fit that is kept.
(function (lab) {
  const DATABASE = "walsh-lab-data";
  const STORED_FITS = "walsh-lab-fits";
  const MISSING = "missing"; // the value of a link's file in the list, while it is not here
  const MOST_FITS = 20;
  const LONGEST_NAME = 200;
  const OF_ONE_SOURCE = ["data", "file", "digest", "dates", "column", "fit", "ahead", "zoom"]; // link parameters

  let files = []; // each with its name, its content in base 64, and a digest of that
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
      opening.onupgradeneeded = () => opening.result.createObjectStore("files", { keyPath: ["name", "digest"] });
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
    files = (await stored((store) => store.getAll())) ?? [];
    try {
      fits = JSON.parse(sessionStorage.getItem(STORED_FITS)) ?? {};
    } catch {
      // As above.
    }
    isLoaded = true;
  }

  // FNV-1a. It lets a link tell its file from another of the same name.
  function digestOf(text) {
    let hash = 0x811c9dc5;
    for (let k = 0; k < text.length; k += 1) hash = Math.imul(hash ^ text.charCodeAt(k), 0x01000193);
    return (hash >>> 0).toString(16).padStart(8, "0");
  }

  const isLinked = (file) => file.name === lab.page.state.file && [undefined, file.digest].includes(lab.page.state.digest);
  const linked = () => files.findLast(isLinked);
  const sourceOf = ({ name, digest }) => ({ file: name, digest });

  function choose(source) {
    const cleared = Object.fromEntries(OF_ONE_SOURCE.map((key) => [key, undefined]));
    lab.page.change({ view: "data", ...cleared, ...source });
  }

  async function keep(name, content) {
    await load();
    const file = { name, content, digest: digestOf(content) };
    const isAwaited = isLinked(file) && !linked(); // by a link, which then holds
    const isMistaken = name === lab.page.state.file && !linked() && !isAwaited;
    if (isMistaken) lab.actions.say(`This ${name} has other contents than the one that the link needs, so it is shown without the link's fit.`);
    files = [...files.filter((other) => other.name !== name || other.digest !== file.digest), file];
    if ((await stored((store) => store.put(file))) === null) lab.actions.say("This browser cannot store the file, so a reload will lose it.");
    if (isAwaited) lab.page.refresh();
    else choose(sourceOf(file));
  }

  async function take(blob, name) {
    const limit = Number(byId("open-file").dataset.limit);
    if (blob.size > limit) return lab.actions.say(`${name} is larger than the limit of ${limit / 2 ** 20} MB.`);
    const reader = new FileReader();
    reader.onload = () => keep(name.trim().normalize().slice(-LONGEST_NAME), reader.result.split("base64,")[1] ?? "");
    reader.onerror = () => lab.actions.say(`${name} cannot be read.`);
    return reader.readAsDataURL(blob);
  }

  function takeText(text) {
    if (text.trim()) take(new Blob([text]), `pasted ${digestOf(text).slice(0, 4)}`);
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
      if (kind === "file") choose(sourceOf(files[name[0]]));
      else choose({ data: name.join("=") || undefined });
    }
  });

  lab.data = {
    isLoading: () => isShown() && !isLoaded,
    load,

    request: () => (isShown() ? { file: linked(), fits, journal, isPressed } : undefined),

    // Any change but the one that the button makes calls off its wish to set the sliders.
    follow(gesture) {
      isPressed = gesture === "pressing Fit";
    },

    // Even a reply that came too late may bring a fit that is still of use.
    hear(reply, isLatest) {
      journal = reply?.journal ?? (reply?.fits ? null : journal);
      if (reply?.fits) keepFits({ ...fits, ...reply.fits });
      if (isLatest && reply?.isRefused) isPressed = false;
      if (isLatest && byId("stop-fit")) byId("stop-fit").hidden = !reply?.journal;
    },

    show(reply) {
      const { data, file, dates } = lab.page.state;
      if (!byId("data-source")) return;
      const isMissing = file && !linked();
      const hasNamesake = (one) => files.some((other) => other !== one && other.name === one.name);
      const options = files.map((one, k) => new Option(hasNamesake(one) ? `${one.name} (${one.digest})` : one.name, `file=${k}`));
      byId("own-files").replaceChildren(...options, ...(isMissing ? [new Option(`${file} (not here)`, MISSING)] : []));
      byId("data-source").value = isMissing ? MISSING : file ? `file=${files.indexOf(linked())}` : data ? `data=${data}` : "";
      byId("forget-file").hidden = !file || isMissing;
      for (const button of byId("date-order").querySelectorAll("button")) button.ariaPressed = button.dataset.order === dates;
      if (reply?.change) lab.page.change({ ...(reply.change.text && lab.memory.withoutEquation()), ...reply.change, fit: "1" }, "fitted");
    },

    actions: {
      "open-file"() {
        const input = Object.assign(document.createElement("input"), { type: "file" });
        input.onchange = () => input.files[0] && take(input.files[0], input.files[0].name);
        input.click();
      },

      async "forget-file"() {
        const file = linked();
        files = files.filter((other) => other !== file);
        keepFits({});
        await stored((store) => store.delete([file.name, file.digest]));
        choose({});
      },

      "date-order": ({ order }) => lab.page.change({ dates: order }),

      fit: () => lab.page.change({ fit: "1" }, "pressing Fit"),

      "stop-fit": () => lab.page.change({ fit: undefined }),

      hold({ name }) {
        const held = (lab.page.state.fixed ?? "").split(",").filter(Boolean);
        const next = held.includes(name) ? held.filter((other) => other !== name) : [...held, name];
        lab.page.change({ fixed: next.join(",") || undefined, fit: undefined });
      },
    },
  };
})((window.walshLab ??= {}));
