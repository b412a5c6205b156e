import { byId } from "./lib/dom.js";
import { Session } from "./net/session.js";
import { Stream } from "./net/stream.js";
import { CalibratePanel } from "./panels/calibrate/panel.js";
import { ChartsPanel } from "./panels/charts/panel.js";
import { HealthPanel } from "./panels/health/panel.js";
import { SetupPanel } from "./panels/setup/panel.js";
import { TakesPanel } from "./panels/takes/panel.js";
import { Connection } from "./shell/connection.js";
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
tabs.add("health", "Health", new HealthPanel(session));
tabs.add(
  "setup",
  "Set-up",
  new SetupPanel(
    session,
    () => stage.spots(),
    () => tabs.open("calibrate", true),
  ),
);
tabs.add("calibrate", "Calibrate", new CalibratePanel(session));
tabs.add("charts", "Charts", new ChartsPanel(session));
tabs.add("takes", "Takes", new TakesPanel(session, () => tabs.open("takes")));

function followStatus() {
  const vacant = !session.subjects().length;
  const answers = session.status.get() !== null && !session.outage.get();
  stream.want(answers && !vacant ? "rate_hz=60" : null);
  if (vacant) {
    stage.setSkeletons([]);
    connection.setStreamBroken(false);
  }
  byId("vacant").hidden = !(answers && vacant);
  if (answers) tabs.openFirst(vacant ? "setup" : "health");
}

session.status.watch(followStatus);
session.outage.watch(followStatus);
fillHeader(session, () => tabs.open("health"));
offerSignIn();
session.start();
