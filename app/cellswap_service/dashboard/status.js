// What surrounds the figures: the choice of network, the connection, and the pages shown in their place.

import { SERVICE_URL, hasKey, networkPath } from "./api.js";
import { byId, h, patch } from "./dom.js";
import { counted } from "./words.js";

const CONNECTION = { connecting: "Connecting", lost: "Connection lost", locked: "Key needed" };

const curl = () => (hasKey() ? 'curl -H "Authorization: Bearer $CELLSWAP_API_KEY"' : "curl");

export function showStatus({ status, lossReason, ids, id, network }, playback) {
  const paused = status === "live" && playback.paused;
  document.body.dataset.status = paused ? "paused" : status;
  document.title = network ? `${id} · cellswap` : "cellswap";
  patch(
    byId("connection"),
    paused ? "Paused" : status === "live" ? "Live" : (CONNECTION[status] ?? "Connected"),
  );
  patch(byId("trouble"), status === "lost" && `Connection lost. ${lossReason} Trying again…`);

  const asksForKey = status === "locked" && byId("key-form").hidden;
  const visible = {
    trouble: status === "lost",
    "key-form": status === "locked",
    "key-refused": hasKey(),
    empty: status === "empty",
    missing: status === "missing",
    dashboard: network !== null && status !== "locked",
    "network-choice": ids.length > 0 && status !== "locked",
  };
  for (const [part, shown] of Object.entries(visible)) byId(part).hidden = !shown;
  if (asksForKey) byId("key").focus();
  if (visible.empty) showFirstSteps();
  patch(byId("missing-id"), id);
  patch(byId("summary"), visible.dashboard && summary(network, playback.shown));
  showChoices(ids, id);
}

export function showNotes(network, decision) {
  const notes = [...(decision?.warnings ?? [])];
  if (!decision)
    notes.push(`Waiting for the first slot: POST its CSI to ${SERVICE_URL}/${networkPath(network.id)}/slots`);
  else if (decision.revision !== network.revision) {
    notes.push(
      `This slot was decided for revision ${decision.revision}. The network has been replaced since: ` +
        `quotas, bandwidth and fixed positions are those of revision ${network.revision}.`,
    );
  }
  patch(
    byId("notes"),
    notes.map((note) => h("li", {}, note)),
  );
  byId("notes").hidden = notes.length === 0;
}

function summary({ base_stations: stations, users, default_user: isOpen, policy, revision }, shown) {
  const crowd = isOpen ? `open, ${counted(shown?.users.length ?? 0, "user")}` : counted(users.length, "user");
  const facts = [counted(stations.length, "station"), crowd, policy.utility];
  return [...facts, `revision ${revision}`].join(" · ");
}

function showChoices(ids, chosen) {
  const choices = chosen === null || ids.includes(chosen) ? ids : [chosen, ...ids];
  const select = byId("network");
  const listed = JSON.stringify([choices, chosen]);
  // Left alone unless something changed: setting it would disturb someone choosing from the open list.
  if (select.dataset.listed === listed) return;
  select.dataset.listed = listed;
  patch(
    select,
    choices.map((id) => h("option", { value: id }, id)),
  );
  select.value = chosen;
}

function showFirstSteps() {
  const url = `${SERVICE_URL}/${networkPath("lab")}`;
  patch(
    byId("first-network"),
    `${curl()} -X PUT ${url} -d '{
  "bandwidth_hz": 1e8,
  "base_stations": [
    {"id": "bs0", "antennas": 64, "tx_power_dbm": 30, "max_streams": 4},
    {"id": "bs1", "antennas": 64, "tx_power_dbm": 30, "max_streams": 4}],
  "users": [
    {"id": "ue0", "antennas": 4, "streams": 2},
    {"id": "ue1", "antennas": 4, "streams": 2},
    {"id": "ue2", "antennas": 4, "streams": 2}]}'

${curl()} ${url}/slots \\
  -d '{"path_loss_db": [[95, 120], [118, 99], [104, 108]]}'`,
  );
  patch(byId("emulate"), `cellswap emulate --url ${SERVICE_URL}`);
}
