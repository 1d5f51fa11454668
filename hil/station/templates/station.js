// Shows the station's state and sends it commands. Text goes in only as textContent.
"use strict";

const POLL_MS = 250;
const PATIENCE_MS = 4000;
const SIGNS = { pass: "\u2713", marginal: "\u2713", fail: "\u2717", error: "!", hold: "\u2016" };
const ASKING = {
  operator: "Type your name or scan your badge, then press Enter",
  lot: "Scan or type the lot or work order, then press Enter",
};
const $ = (id) => document.getElementById(id);

let state = null; // null while the station cannot be reached
let asking = null; // the key of ASKING that the box is taken for
let requests = 0;
let newestShown = 0;
let recentShown = "";

function put(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

function banner(id, text) {
  put(id, text || "");
  $(id).hidden = !text;
}

function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

function outcome(unit) {
  if (unit.verdict === "error") {
    if (unit.safe === false) return ["error", "NOT SAFE", "Keep clear of the rig, and call an engineer."];
    if (unit.aborted) return ["error", "ABORTED", "The unit was not judged. Scan it to start again."];
    return ["error", "RIG ERROR", "The unit was not judged. Check the rig, then scan it again."];
  }
  if (unit.verdict === "hold") return ["hold", "ON HOLD", "Do not ship this unit. Test it again, or have it released."];
  if (unit.verdict === "retested") return ["hold", "RETESTED", "A later test has taken this one's place."];
  if (unit.purpose === "golden") return ["pass", "RIG OK", "Put the golden unit back, and scan the next."];
  if (unit.verdict === "fail") return ["fail", "FAIL", "Set this unit aside, and scan the next."];
  if (unit.marginal) return ["marginal", "PASS", "Marginal: close to a limit. Scan the next unit."];
  return ["pass", "PASS", "Scan the next unit."];
}

function activity(test) {
  if (test.aborting) return ["running", "STOPPING", "Making the rig safe."];
  if (test.prompt) return ["prompt", "YOUR TURN", test.prompt.message];
  if (test.state === "paused") return ["paused", "PAUSED", "Press F2 to continue."];
  if (test.pausing) return ["running", "PAUSING", "Finishing this point."];
  return ["running", "TESTING", `${test.activity}: ${test.points_done} of ${test.points_total} points`];
}

// The look, the word, the advice, the serial number and the reasons.
function board() {
  if (!state) return ["error", "NO LINK", "The station does not answer. A test may still be running.", "", []];
  const { test, last, golden } = state;
  if (test) return [...activity(test), test.serial, []];
  if (last?.safe !== false && golden?.stopped) {
    const reasons = new Set([golden.stopped, ...(last?.reasons ?? [])]);
    return ["error", "STOPPED", "The rig is in doubt. Call an engineer.", "", [...reasons]];
  }
  // The unit now in the fixture must not be taken for the one whose PASS would still be showing.
  const refused = JSON.parse(sessionStorage.getItem("refused"));
  if (refused && refused.after === state.recent[0]?.id) {
    return ["error", "NOT TESTED", refused.reason, refused.serial, []];
  }
  if (last) return [...outcome(last), last.serial, last.aborted && last.safe ? [] : last.reasons];
  return ["ready", "READY", "Mount a unit, and scan its label.", "", []];
}

function showBoard() {
  const [look, word, advice, serial, reasons] = board();
  $("board").dataset.look = look;
  $("verdict").parentElement.classList.toggle("long", word.length > 4);
  document.title = `${word} ${serial}`;
  put("verdict", word);
  put("advice", advice);
  put("unit", serial);
  if ($("reasons").textContent !== reasons.join("")) {
    $("reasons").replaceChildren(...reasons.map((reason) => element("li", reason)));
  }
  const test = state?.test;
  $("progress").hidden = !test || Boolean(test.prompt);
  $("progress").value = test?.points_total ? test.points_done / test.points_total : 0;
}

function row(unit) {
  const [look, word] = outcome(unit);
  const link = Object.assign(element("a", unit.serial), { href: `/report/${unit.id}`, target: "_blank" });
  const time = new Date(unit.ended).toLocaleTimeString([], { hour: "2-digit", minute: "2-digit", hour12: false });
  const line = Object.assign(document.createElement("tr"), { className: look });
  line.append(element("td", `${SIGNS[look]} ${word}`), element("td", ""), element("td", time));
  line.children[1].append(link);
  return line;
}

function show() {
  showBoard();
  const test = state?.test;
  $("pause").disabled = !test;
  $("abort").disabled = Boolean(state) && !test;
  $("last-report").disabled = !state?.recent.length || Boolean(test);
  put("pause-word", test?.pausing ? "Continue" : "Pause");
  const waiting = test ? "Wait for the verdict" : "Scan the unit's serial number";
  put("label", ASKING[asking] ?? (test?.prompt ? "Press Enter when done" : waiting));
  if (!state) return;
  const { golden, database, shift, recent, family, held } = state;
  for (const name of ["station", "sequence", "operator"]) put(name, state[name]);
  put("lot", state.lot ?? "none");
  banner("family", family && `family ${family.name}`);
  banner("family-notice", family?.notice);
  banner("rescan", state.rescan);
  const more = held.count > held.serials.length ? ", ..." : "";
  banner("held", held.count && `On hold, ${held.count}: ${held.serials.join(", ")}${more}`);
  showRefusal();
  $("simulated").hidden = !state.simulated;
  banner("golden", !test && golden?.due && `Next, test the golden unit: ${golden.serial}. ${golden.stopped ? "" : golden.due}`);
  banner("database", database.trouble && `Records waiting for the database: ${database.waiting}. They are kept here meanwhile.`);
  $("database").title = database.trouble || "";
  put("yield", shift.units ? `${((100 * shift.passed) / shift.units).toFixed(1)} %` : "\u2013");
  put("yield-of", `${shift.passed} of ${shift.units} ${state.simulated ? "simulated " : ""}units in ${shift.hours} hours`);
  if (recentShown !== JSON.stringify(recent)) {
    recentShown = JSON.stringify(recent);
    $("recent").replaceChildren(...recent.map(row));
  }
}

// A scan that came during a test was refused for a reason that ends with the test. The refusal itself stands.
function showRefusal() {
  const early = sessionStorage.getItem("early");
  if (early === null || state.test) return;
  notify(`${early} was NOT tested: it was scanned too early. Mount it, and scan it again.`);
}

// Returns why a command was refused, or nothing.
async function exchange(name, body) {
  const number = ++requests;
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  let reply = null;
  let refusal = "";
  try {
    const response = await fetch(`/api/${name}`, { signal: AbortSignal.timeout(PATIENCE_MS), ...(body && post) });
    reply = await response.json();
    if (!response.ok && body) return reply.error;
    if (!response.ok) reply = null;
  } catch {
    refusal = "The station did not answer.";
  }
  if (number > newestShown) {
    newestShown = number;
    state = reply;
    show();
  }
  return refusal;
}

function notify(text) {
  sessionStorage.removeItem("early");
  sessionStorage.setItem("notice", text);
  banner("notice", text);
}

async function send(name, body = {}) {
  notify(await exchange(name, body));
}

async function start(serial) {
  sessionStorage.removeItem("refused");
  const reason = await exchange("start", { serial });
  const idle = state && !state.test && !state.golden?.stopped;
  notify(reason && !idle ? `${serial} was NOT tested. ${reason}` : "");
  if (reason && state?.test) sessionStorage.setItem("early", serial);
  if (reason && idle) {
    sessionStorage.setItem("refused", JSON.stringify({ serial, reason, after: state.recent[0]?.id }));
    show();
  }
}

function setEntry(text) {
  $("scan").value = text;
  sessionStorage.setItem("entry", text);
}

function submit() {
  const text = $("scan").value.trim();
  setEntry("");
  if (asking) {
    if (text) send(asking, { name: text });
    asking = null;
  } else if (state?.test?.prompt) {
    send("answer", { prompt: state.test.prompt.id, text });
  } else if (text) {
    start(text);
  }
  show();
}

function ask(what) {
  asking = asking === what ? null : what;
  show();
}

const actions = {
  abort() {
    asking = null;
    setEntry("");
    send("abort");
  },
  pause: () => state?.test && send(state.test.pausing ? "continue" : "pause"),
  "sign-in": () => ask("operator"),
  "set-lot": () => ask("lot"),
  "last-report": () => !$("last-report").disabled && window.open(`/report/${state.recent[0].id}`),
};
const KEYS = { Escape: "abort", F2: "pause", F4: "sign-in", F7: "set-lot", F8: "last-report" };

for (const [id, action] of Object.entries(actions)) {
  $(id).addEventListener("click", () => {
    action();
    $("scan").focus();
  });
}
$("entry").addEventListener("submit", (event) => {
  event.preventDefault();
  submit();
});
$("scan").addEventListener("input", () => sessionStorage.setItem("entry", $("scan").value));
document.addEventListener("keydown", (event) => {
  if (event.key in KEYS && !event.altKey && !event.ctrlKey) {
    event.preventDefault();
    if (!event.repeat) actions[KEYS[event.key]]();
  } else if (event.key === "Tab" && event.target === $("scan") && $("scan").value) {
    // Some scanners end a code with Tab.
    event.preventDefault();
    submit();
  } else if (event.key.length === 1 && !event.ctrlKey && !event.metaKey) {
    // A scan lands in the box wherever the focus was left.
    $("scan").focus();
  } else if (event.key === "Enter" && event.target === document.body) {
    submit();
  }
});

async function poll() {
  await exchange("state");
  setTimeout(poll, POLL_MS);
}

$("scan").value = sessionStorage.getItem("entry") || "";
banner("notice", sessionStorage.getItem("notice"));
poll();
