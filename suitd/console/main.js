import { byId, setAttributes } from "./lib/dom.js";
import { Session } from "./net/session.js";
import { Stream } from "./net/stream.js";
import { CalibratePanel } from "./panels/calibrate/panel.js";
import { ChartsPanel } from "./panels/charts/panel.js";
import { HealthPanel } from "./panels/health/panel.js";
import { PeoplePanel } from "./panels/people/panel.js";
import { SetupPanel } from "./panels/setup/panel.js";
import { TakesPanel } from "./panels/takes/panel.js";
import { Connection } from "./shell/connection.js";
import { offerFirstSteps } from "./shell/first_run.js";
import { fillHeader } from "./shell/header.js";
import { offerSignIn } from "./shell/sign_in.js";
import { Tabs } from "./shell/tabs.js";
import { Stage } from "./stage/stage.js";

const session = new Session();
const connection = new Connection(session);
const stage = new Stage(session);
const stream = new Stream({
  skeletons(skeletons) {
    stage.setSkeletons(skeletons);
    // Perhaps another console has changed the chosen subject.
    if (skeletons.some(({ subject }) => subject === session.chosen.get())) session.loadDetails();
  },
  poses: (poses) => stage.setPoses(poses),
  broken: (broken) => connection.setStreamBroken(broken),
});

const tabs = new Tabs();
const calibration = new CalibratePanel(session);
const people = new PeoplePanel(session, {
  people: () => tabs.open("people"),
  setup: () => tabs.open("setup", true),
  calibrationOfAll() {
    tabs.open("calibrate");
    calibration.offerForEverybody();
  },
});
const takes = new TakesPanel(session, stage, () => tabs.open("takes"));
tabs.add("health", "Health", new HealthPanel(session));
tabs.add("people", "People", people);
tabs.add(
  "setup",
  "Set-up",
  new SetupPanel(
    session,
    () => stage.spots(),
    () => tabs.open("calibrate", true),
  ),
);
tabs.add("calibrate", "Calibrate", calibration);
tabs.add("charts", "Charts", new ChartsPanel(session));
tabs.add("takes", "Takes", takes);

function followStatus() {
  const vacant = !session.subjects().length;
  const answers = session.status.get() !== null && !session.outage.get();
  const [reviewing, replay] = [takes.player.take.get() !== null, Boolean(session.status.get()?.replay)];
  setAttributes(document.body, { "data-reviewing": reviewing, "data-replay": replay });
  stage.setReviewing(reviewing);
  connection.setReviewing(reviewing);
  stream.want(answers && !vacant && !reviewing ? "rate_hz=60" : null);
  if (vacant && !reviewing) stage.setSkeletons([]);
  if (vacant || reviewing) connection.setStreamBroken(false);
  byId("vacant").hidden = !(answers && vacant && !replay);
  if (answers && replay) tabs.open("takes");
  else if (answers) tabs.openFirst(vacant ? "setup" : "health");
}

session.status.watch(followStatus);
session.outage.watch(followStatus);
takes.player.take.watch(followStatus);
offerFirstSteps(session, { importPeople: () => people.importer.chooseFile(), onSimulated: () => tabs.open("health") });
fillHeader(session, () => tabs.open("health"));
offerSignIn();
session.start();
