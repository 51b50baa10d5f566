// Numbers and facts as the page words them.

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const threeDigits = new Intl.NumberFormat("en", { minimumSignificantDigits: 3, maximumSignificantDigits: 3 });

const REASONS = {
  no_link: "no link to any station",
  no_capacity: "no free capacity",
  not_in_start: "left out of the given vector",
};

export function figure(value) {
  if (value === null) return "none";
  if (value === 0 || Math.abs(value) >= 100) return whole.format(value);
  return Math.abs(value) < 0.001 ? value.toExponential(1) : threeDigits.format(value);
}

export const count = (value) => (value === null ? "none" : whole.format(value));

export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

export const reasonText = (reason) => REASONS[reason] ?? reason;

/** Roughly, in pixels, at the size that figures use. */
export const widthOfText = (characters) => 7 * characters;

export const longest = (ids) => ids.reduce((most, id) => Math.max(most, id.length), 0);

/** Keeps the end, which is where long ids such as IMSIs differ. */
export function shortened(text, length) {
  const characters = [...text];
  return characters.length > length ? `…${characters.slice(1 - length).join("")}` : text;
}

export function userText(user) {
  if (user.reason) return `${user.id}: unserved, ${reasonText(user.reason)}`;
  if (!user.station) return user.id;
  const handover = user.cameFrom === null ? "" : `, handed over from ${user.cameFrom}`;
  return `${user.id}: ${figure(user.mbps)} Mbit/s from ${user.station.id}${handover}`;
}

export const percent = (share) => `${share > 0 && share < 0.005 ? "<1" : Math.round(100 * share)}%`;

export function stationText(station) {
  if (station.isAsleep) return `${station.id}: asleep`;
  const busy = station.utilisation === null ? "" : `, busy ${percent(station.utilisation)} of the time`;
  const quota = station.quota === null ? "" : ` of ${station.quota}`;
  const throughput = figure(station.users.reduce((sum, user) => sum + user.mbps, 0));
  const users = counted(station.users.length, "user");
  return `${station.id}: ${users}, ${station.load}${quota} streams, ${throughput} Mbit/s${busy}`;
}
