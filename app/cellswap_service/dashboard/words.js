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
  if (value === 0 || value >= 100) return whole.format(value);
  return value < 0.001 ? value.toExponential(1) : threeDigits.format(value);
}

export const counted = (count, noun) => `${whole.format(count)} ${noun}${count === 1 ? "" : "s"}`;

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
  return `${user.id}: ${figure(user.rate)} bit/s/Hz from ${user.station.id}${handover}`;
}

export function stationText(station) {
  const quota = station.quota === null ? "" : ` of ${station.quota}`;
  return `${station.id}: ${counted(station.users.length, "user")}, ${station.load}${quota} streams`;
}
