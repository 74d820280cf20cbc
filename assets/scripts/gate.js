// Keeps one request in flight. Whatever changes meanwhile is sent once, when the answer is in.
//
// It posts to the Dash callback itself. Dash's own queue tells nobody when a request fails, and
// adds about 30 ms to each one.
(function (lab) {
  const TIMEOUT_MS = 60000;
  const GATEWAY_TIMEOUT = 504;
  // A proxy that cannot reach the server says 504 too, but sooner: deploy/nginx.conf gives up after 6 s.
  const LONGEST_CONNECTING_MS = 8000;
  const RETRY_MS = [200, 500, 1000, 2000];
  const WAIT_MS = 100; // before asking again about a job that has not moved
  const AWAY = "The server is not answering. Your settings are safe, and the page keeps trying.";
  const NO_FILE = "The server is not answering, so nothing was exported. Try again in a moment.";
  const TIMED_OUT = "The server did not finish this in time, so it is not sent again. Lower m or the number of paths.";
  const LOGGED_OUT = "Your login has expired. Reload the page to log in again; the address keeps your settings.";

  let flying = false;
  let changed = false;
  let failures = 0;
  let reached = 0;
  let timer;
  let pausing = null; // until the user stops typing
  let prefix;

  const url = (path) => (prefix ??= JSON.parse(document.getElementById("_dash-config").textContent).requests_pathname_prefix) + path;

  // What to tell the user about a response that is not ours. A login proxy answers with a refusal,
  // a redirect or its own page.
  function trouble(response) {
    if (response?.status === GATEWAY_TIMEOUT) return TIMED_OUT;
    if (!response || response.status >= 500) return AWAY;
    const isPage = response.ok && response.headers.get("Content-Type")?.startsWith("text/html");
    if (isPage || response.type === "opaqueredirect" || [401, 403, 407].includes(response.status)) return LOGGED_OUT;
    return response.ok ? AWAY : `The server refused the request (status ${response.status}). Reload the page, or undo the last change.`;
  }

  // Gives null if the server could not be reached.
  async function get(path, options) {
    const began = performance.now();
    try {
      const response = await fetch(url(path), { redirect: "manual", signal: AbortSignal.timeout(TIMEOUT_MS), ...options });
      return response.status === GATEWAY_TIMEOUT && performance.now() - began < LONGEST_CONNECTING_MS ? null : response;
    } catch (error) {
      return error.name === "TimeoutError" ? new Response(null, { status: GATEWAY_TIMEOUT }) : null;
    }
  }

  async function post(value) {
    const response = await get("_dash-update-component", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({
        output: "reply.data",
        outputs: { id: "reply", property: "data" },
        inputs: [{ id: "request", property: "data", value }],
        changedPropIds: ["request.data"],
      }),
    });
    try {
      return { reply: (await response.json()).response.reply.data };
    } catch {
      const failure = trouble(response);
      // Sending it again would only pile more of the same work on the server.
      return failure === TIMED_OUT ? { reply: { notices: [failure], stale: true } } : { failure };
    }
  }

  function retry(failure) {
    // The random part keeps a class from knocking in step when the server comes back.
    const pause = RETRY_MS[Math.min(failures, RETRY_MS.length - 1)] * (1 + Math.random() / 4);
    failures += 1;
    lab.page.connection(failures < 2 && failure === AWAY ? "" : failure);
    timer = setTimeout(send, pause);
  }

  async function send() {
    clearTimeout(timer);
    if (changed) reached = 0;
    flying = true;
    if (lab.data.isLoading()) await lab.data.load();
    changed = false;
    const began = performance.now();
    const request = { ...lab.page.request(), reached };
    const [{ reply, failure }] = await Promise.all([post(request), lab.plots.ready()]);
    if (reply?.skeleton) await lab.page.mount(reply);
    flying = false;
    if (!reply) return void retry(failure ?? AWAY);
    failures = 0;
    lab.page.connection("");
    changed ||= reply.draft && !reply.stale && request.pace === "early";
    const isLatest = !changed;
    lab.data.hear(reply.data, isLatest);
    if (changed) {
      if (!pausing) send(); // first, so that the server works while the browser draws
    } else if (reply.progress) {
      timer = setTimeout(send, reply.progress.done > reached ? 0 : WAIT_MS);
      reached = reply.progress.done;
    }
    lab.page.show(reply, isLatest);
    if (request.pace === "draft") lab.drag.draftTook(performance.now() - began);
  }

  lab.gate = {
    url,
    get,

    // Nothing asks for a file again by itself.
    troubleWithFile: (response) => (trouble(response) === AWAY ? NO_FILE : trouble(response)),

    ask(pause = 0) {
      changed = true;
      clearTimeout(pausing);
      if (pause) clearTimeout(timer);
      pausing = pause ? setTimeout(() => this.ask(), pause) : null;
      if (!flying && !pausing) send();
    },
  };
})((window.walshLab ??= {}));
