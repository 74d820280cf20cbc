// What the user has typed or set, but is not on the screen now, and so is not in the link.
// It stays in this tab, and outlives a reload.
(function (lab) {
  const STORED = "walsh-lab-equations";
  const MOST_TYPED = 20; // equations in the list
  const MOST_SPARE = 24; // values, which is more than an equation and its payoff have together
  const LONGEST_LABEL = 36; // characters

  const PARTS = ["text", "f", "k1", "k2", "drift", "diffusion", "T", "exact"];
  const SPARE_CHOICES = ["sweep", "show", "phase", "vertical"];
  const CHOICES = [...SPARE_CHOICES, "payoff", "integral", "level", "legend", "times", "fixed", "state"];

  const isEquationKey = (key) => key.startsWith("p.") || PARTS.includes(key);
  const isOwnKey = (key) => isEquationKey(key) || CHOICES.includes(key);
  const isSpareKey = (key) => key.startsWith("p.") || SPARE_CHOICES.includes(key);
  const only = (link, test) => Object.fromEntries(Object.entries(link).filter(([key]) => test(key)));
  const removing = (test) => Object.fromEntries(Object.keys(only(lab.page.state, test)).map((key) => [key, undefined]));

  // Kept with each entry of the history, so that Back and a reload bring it back too:
  //   typed       the name of the typed equation in the list
  //   isUnread    the server has yet to read its text without a mistake
  //   keepsCells  the user has set m for this equation
  //   spare       parameters that an earlier text or payoff had
  //   ownPayoff   the last formula that was typed as a payoff
  //   levels      the level of the first passage, by its unknown
  //   lastGood    the last link without a mistake, whose picture stays while one is mended
  let beside = {};

  // Each has a name, its parameters of a link, and what was kept beside them. The latest is first.
  let equations = [];
  try {
    equations = JSON.parse(sessionStorage.getItem(STORED)) ?? [];
  } catch {
    // A frame in another page may have no storage; the list then lasts until a reload.
  }

  const typedOnes = () => equations.filter(({ link }) => link.eq === "custom");

  function labelOf({ text, f }) {
    const words = (text ?? `x(t) = ${f ?? 1} + …`).trim().replace(/\s*\n\s*/g, "; ");
    return words.length > LONGEST_LABEL ? `${words.slice(0, LONGEST_LABEL)}…` : words;
  }

  // "Your equation" stands for the one that is shown, or else the latest. The others follow it.
  function listEarlier() {
    const group = document.getElementById("typed-equations");
    const isShown = lab.page.state.eq === "custom";
    const earlier = typedOnes().filter(({ name }, index) => (isShown ? name !== beside.typed : index > 0));
    const options = earlier.map(({ name, link }) => new Option(labelOf(link), name));
    const listed = [...group.children].slice(1);
    const described = (list) => JSON.stringify(list.map(({ text, value }) => [text, value]));
    if (described(options) === described(listed)) return;
    for (const option of listed) option.remove();
    group.append(...options);
  }

  function store(kept) {
    const surplus = kept.filter(({ link }) => link.eq === "custom").slice(MOST_TYPED);
    equations = kept.filter((equation) => !surplus.includes(equation));
    try {
      sessionStorage.setItem(STORED, JSON.stringify(equations));
    } catch {
      // As above.
    }
  }

  function remember(state) {
    const link = { eq: state.eq, ...only(state, isOwnKey), ...(beside.keepsCells && { m: state.m }) };
    const name = lab.memory.nameOf(state);
    const isOther = (other) => other.name !== name && (link.text === undefined || other.link.text !== link.text);
    const isBlank = link.text?.trim() === "";
    store([...(isBlank ? [] : [{ name, link, beside: structuredClone(beside) }]), ...equations.filter(isOther)]);
  }

  lab.memory = {
    get beside() {
      return beside;
    },

    // The norm that the user has picked, which then lasts from one equation to the next.
    pickedNorm: undefined,

    // What an entry of the browser's history holds beside its link.
    get entry() {
      return { ...beside, pickedNorm: this.pickedNorm };
    },

    // Patches for the link.
    withoutEquation: () => removing(isEquationKey),
    withoutEquationAndChoices: () => removing(isOwnKey),

    spare: () => lab.page.written(beside.spare ?? {}),

    // A built-in equation's key. A typed one gets a name of its own, once one is asked for.
    nameOf: (state) => (state.eq === "custom" ? (beside.typed ??= `typed ${Date.now()} ${Math.random()}`) : state.eq),

    isTyped: (name) => name === "custom" || name.startsWith("typed "),

    open(kept) {
      beside = structuredClone(kept ?? {});
    },

    // After each change. A lesson's own equations are not the user's, until they type in one.
    follow(state) {
      const spare = Object.entries({ ...beside.spare, ...only(state, isSpareKey) });
      beside.spare = Object.fromEntries(spare.filter(([, value]) => value).slice(-MOST_SPARE));
      if (state.eq && (!state.lesson || beside.isUnread)) remember(state);
      listEarlier();
    },

    // Takes up what was kept for an equation, and gives its parameters in a link, if it has any.
    recall(name) {
      const found = name === "custom" ? typedOnes()[0] : equations.find((equation) => equation.name === name);
      this.open(found?.beside);
      return found?.link;
    },

    // Reset gives the built-in equations their own values and norms again.
    forgetSettings() {
      this.pickedNorm = undefined;
      store(typedOnes());
    },
  };
})((window.walshLab ??= {}));
