// Keeps one request in flight. Whatever changes meanwhile is sent once, when the answer is in.
//
// It posts to the Dash callback itself. Dash's own queue tells nobody when a request fails, and
// adds about 30 ms to each one.
(function (lab) {
  const TIMEOUT_MS = 60000;
  const RETRY_MS = [200, 500, 1000, 2000];
  const WAIT_MS = 100; // before asking again about a job that has not moved

  let flying = false;
  let changed = false;
  let failures = 0;
  let reached = 0;
  let timer;

  const url = (path) => JSON.parse(document.getElementById("_dash-config").textContent).requests_pathname_prefix + path;

  // Null if there is no proper answer, whatever the reason.
  async function post(value) {
    try {
      const response = await fetch(url("_dash-update-component"), {
        method: "POST",
        headers: { "Content-Type": "application/json" },
        signal: AbortSignal.timeout(TIMEOUT_MS),
        body: JSON.stringify({
          output: "reply.data",
          outputs: { id: "reply", property: "data" },
          inputs: [{ id: "request", property: "data", value }],
          changedPropIds: ["request.data"],
        }),
      });
      return (await response.json()).response.reply.data;
    } catch {
      return null;
    }
  }

  function retry() {
    // The random part keeps a class from knocking in step when the server comes back.
    const pause = RETRY_MS[Math.min(failures, RETRY_MS.length - 1)] * (1 + Math.random() / 4);
    failures += 1;
    lab.page.connection(failures < 2);
    timer = setTimeout(send, pause);
  }

  async function send() {
    clearTimeout(timer);
    if (changed) reached = 0;
    flying = true;
    changed = false;
    const reply = await post({ ...lab.page.request(), reached });
    if (reply?.skeleton) await lab.page.mount(reply);
    flying = false;
    if (!reply) return retry();
    failures = 0;
    lab.page.connection(true);
    const isLatest = !changed;
    if (changed) {
      send(); // first, so that the server works while the browser draws
    } else if (reply.progress) {
      timer = setTimeout(send, reply.progress.done > reached ? 0 : WAIT_MS);
      reached = reply.progress.done;
    }
    return lab.page.show(reply, isLatest);
  }

  lab.gate = {
    url,
    ask() {
      changed = true;
      if (!flying) send();
    },
  };
})((window.walshLab ??= {}));
