// What a slot changed, as far as the slots kept show: who came, who went, and which handovers were ping-pongs.

const PING_PONG_SLOTS = 10;
const STILL = { came: [], went: [], pingPongs: new Set() };

// Worked out once, so that it stays right after the slots before it are dropped.
const known = new WeakMap();

export function noteMovement(decisions, at) {
  const decision = decisions[at];
  if (at === 0) return;
  const [before, now] = [new Set(decisions[at - 1].users), new Set(decision.users)];
  const left = new Map();
  for (const { handovers } of decisions.slice(Math.max(0, at - PING_PONG_SLOTS), at))
    for (const { user, from, to } of handovers) left.set(user, { from, to });
  const isReturn = ({ user, from, to }) => left.get(user)?.from === to && left.get(user).to === from;
  known.set(decision, {
    came: decision.users.filter((id) => !before.has(id)),
    went: decisions[at - 1].users.filter((id) => !now.has(id)),
    pingPongs: new Set(decision.handovers.filter(isReturn).map((handover) => handover.user)),
  });
}

export const movementOf = (decision) => known.get(decision) ?? STILL;
