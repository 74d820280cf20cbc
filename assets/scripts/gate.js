// Keeps one request in flight. Whatever changes meanwhile is sent once, when the answer is in.
(function (lab) {
  const TIMEOUT_MS = 60000;
  const RETRY_MS = [200, 500, 1000, 2000];
  const WAIT_MS = 100; // before asking again about a job that has not moved

  let ticket = 0;
  let flying = false;
  let changed = false;
  let failures = 0;
  let reached = 0;
  let timer;

  function send() {
    clearTimeout(timer);
    if (changed) reached = 0;
    flying = true;
    changed = false;
    ticket += 1;
    dash_clientside.set_props("request", { data: { ...lab.page.request(), ticket, reached } });
  }

  function fail() {
    flying = false;
    // The random part keeps a class from knocking in step when the server comes back.
    const pause = RETRY_MS[Math.min(failures, RETRY_MS.length - 1)] * (1 + Math.random() / 4);
    failures += 1;
    lab.page.connection(failures < 2);
    timer = setTimeout(send, pause);
  }

  // Dash tells nobody when a request fails, so the gate watches them and gives Dash "no update".
  const plainFetch = window.fetch.bind(window);
  window.fetch = async function (url, options) {
    if (!String(url).includes("_dash-update-component")) return plainFetch(url, options);
    try {
      const response = await plainFetch(url, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) });
      const isJson = response.headers.get("Content-Type")?.includes("json");
      if (response.status === 200 && isJson) {
        await response.clone().arrayBuffer(); // a body can still be cut short
        return response;
      }
    } catch {
      // Handled as any other failure is.
    }
    setTimeout(fail);
    return new Response(null, { status: 204 });
  };

  lab.gate = {
    ask() {
      changed = true;
      if (!flying) send();
    },

    async receive(reply) {
      if (!flying || reply.ticket !== ticket) return;
      failures = 0;
      lab.page.connection(true);
      try {
        await lab.page.mount(reply);
        lab.page.show(reply, !changed);
      } finally {
        flying = false;
        if (changed) {
          send();
        } else if (reply.progress) {
          timer = setTimeout(send, reply.progress.done > reached ? 0 : WAIT_MS);
          reached = reply.progress.done;
        }
      }
    },
  };
})((window.walshLab ??= {}));
