// Undo and redo in the editor. The browser's own would replay old edits on a text that a slider
// or another equation has since replaced.
(function (lab) {
  const SAME_STEP_MS = 1000;
  const MOST_STEPS = 500;

  const box = () => document.getElementById("edit-text");

  let [past, future] = [[], []];
  let last = { kind: null, time: 0 };

  const now = () => ({
    text: box().value,
    selection: [box().selectionStart, box().selectionEnd],
    equation: lab.editor.shownEquation,
  });

  // Before the text changes. Changes of one kind that follow each other closely make one step.
  function mark(kind) {
    const continues = kind && kind === last.kind && Date.now() - last.time < SAME_STEP_MS;
    last = { kind, time: Date.now() };
    future = [];
    if (!continues) past = [...past.slice(-MOST_STEPS), now()];
  }

  function step(isBack) {
    const [from, to] = isBack ? [past, future] : [future, past];
    const target = from.pop();
    if (!target) return;
    to.push(now());
    last = { kind: null, time: 0 };
    lab.editor.restore(target);
  }

  document.addEventListener("beforeinput", (event) => {
    if (event.target !== box()) return;
    const { inputType, data } = event;
    if (inputType.startsWith("history")) {
      event.preventDefault();
      return void step(inputType === "historyUndo");
    }
    const isKey = box().selectionStart === box().selectionEnd && (data ?? "").length <= 1;
    mark((isKey && !inputType.includes("Paste")) || inputType.includes("Composition") ? inputType : null);
  });

  // The browser sends no event of its own while it knows of nothing to undo.
  document.addEventListener("keydown", (event) => {
    const key = event.key?.toLowerCase();
    if (event.target !== box() || !(event.ctrlKey || event.metaKey) || event.altKey || !["z", "y"].includes(key)) return;
    event.preventDefault();
    step(key === "z" && !event.shiftKey);
  });

  lab.undo = { mark };
})((window.walshLab ??= {}));
