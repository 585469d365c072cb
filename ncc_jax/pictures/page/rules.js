// Measures an edited plan as `evaluate` does, from what pictures/rules.py has written.

const rules = data.rules;

function unpacked(text) {
  return text && new Float64Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

// Returns a row for each of `rows` places, in which a straight line ranks distances.
function inSpace(text, rows) {
  const values = unpacked(text);
  const width = values.length / rows;
  return Array.from({ length: rows }, (_, row) => {
    const own = values.subarray(row * width, (row + 1) * width);
    if (!rules.earth) return own;
    const [north, east] = own.map((degrees) => (degrees * Math.PI) / 180);
    return [Math.cos(north) * Math.cos(east), Math.cos(north) * Math.sin(east), Math.sin(north)].map((v) => v * rules.earth);
  });
}

let measurable = null; // It is unpacked at the first edit.

function centerOf(group, members) {
  const { places, centers, pull } = measurable;
  if (data.isPlaced[group]) return centers[group];
  const isPulled = pull && members.some((point) => pull[point] > 0);
  const sums = Array(places[0].length).fill(0);
  let total = 0;
  for (const point of members) {
    const weight = isPulled ? pull[point] : 1;
    total += weight;
    places[point].forEach((value, axis) => (sums[axis] += weight * value));
  }
  const size = rules.earth ? Math.hypot(...sums) / rules.earth : total;
  return sums.map((sum) => sum / size);
}

// Returns each point's distance to its center, or null if the page cannot know them all.
function distancesOf({ members, open }) {
  measurable ??= rules.places
    ? { places: inSpace(rules.places, count), centers: inSpace(rules.centers, groupCount), pull: unpacked(rules.pull) }
    : { table: unpacked(rules.table) };
  const { places, table } = measurable;
  const found = new Float64Array(count).fill(NaN);
  for (const group of open) {
    if (!places && !(table?.length > group * count)) return null;
    const center = places && centerOf(group, members[group]);
    for (const point of members[group]) {
      const apart = places ? Math.sqrt(center.reduce((sum, value, axis) => sum + (value - places[point][axis]) ** 2, 0)) : table[group * count + point];
      found[point] = rules.earth ? 2 * rules.earth * Math.asin(Math.min(apart / 2 / rules.earth, 1)) : apart;
    }
  }
  return found;
}

const firstWeight = (point) => data.weights[point * measureCount];
const demandOf = (point) => (rules.demand ? rules.demand[point] : firstWeight(point));
const reach = () => (rules.radius === null ? Number.MAX_VALUE : rules.radius * (1 + rules.slip));

function sumOver(amount, applies = () => true) {
  let sum = 0;
  for (let point = 0; point < count; point++) sum += applies(point) ? amount(point) : 0;
  return sum;
}

// Returns all that the page shows of a plan.
function measure(labels, locks) {
  const plan = tally(labels);
  const standing = new Set(rules.standing);
  plan.open = data.groups.map((_, group) => group).filter((group) => plan.members[group].length || standing.has(group));
  const apart = (plan.distances = distancesOf(plan));
  const isOut = (point) => labels[point] === OUT || (rules.isCoverage && apart[point] > reach());
  plan.leftOut = rules.isCoverage && !apart ? null : sumOver(demandOf, isOut);
  plan.covered = 1 - plan.leftOut / (sumOver(demandOf) || 1);
  const isMoved = (point) => data.previous[point] !== OUT && data.previous[point] !== labels[point];
  plan.moved = data.previous && sumOver(firstWeight, isMoved) / (sumOver(firstWeight) || 1);
  const each = apart && plan.members.slice(0, -1).map((own) => own.map((point) => apart[point]));
  plan.spread = each && [each.map((own) => own.reduce((a, b) => a + b, 0) / (own.length || 1)), each.map((own) => Math.max(0, greatest(own)))];
  plan.violations = [countFaults, loadFaults, bondFaults, pieceFaults, pointFaults].flatMap((find) => [...find(plan, locks)]);
  return Object.assign(plan, {
    sentences: plan.violations.slice(0, 500).map(({ sentence }) => sentence()),
    faultCount: plan.violations.length,
    broken: new Set(plan.violations.map(({ group, within }) => group ?? within)),
    faulty: plan.violations.map(({ point }) => point).filter((point) => point !== undefined),
    figures: figuresOf(plan),
  });
}

const named = (point) => `"${data.names[point]}"`;

function* countFaults({ open, moved, leftOut, covered }) {
  const [k, wanted] = [open.length, rules.k ?? Math.max(open.length, 1)];
  if (k !== wanted && !(rules.mayOpenFewer && k > 0 && k < wanted)) {
    const used = rules.hasSites ? `opens ${counted(k, "site")}` : `has ${counted(k, "cluster")}`;
    const sentence = () => `The plan ${used}, and needs ${rules.k ? figure(wanted) : "at least one"}.`;
    yield { rule: "k", amount: Math.abs(k - wanted), sentence };
  }
  const isOpen = new Set(open);
  for (const group of rules.kept.filter((one) => !isOpen.has(one))) {
    const sentence = () => `${rules.called[group]} has no point, and must have one.`;
    yield { rule: rules.hasSites ? "required_sites" : "k", group, amount: 1, sentence };
  }
  if (rules.maxMoved !== null && moved > rules.maxMoved * (1 + rules.slip)) {
    const sentence = () => `${percent(moved, 2)} of the weight has moved, and at most ${percent(rules.maxMoved, 2)} may.`;
    yield { rule: "max_moved", amount: moved - rules.maxMoved, sentence };
  }
  if (rules.minCovered !== null && leftOut > rules.mostLeftOut) {
    const sentence = () => `${share(covered)} of the weight is covered, and ${percent(rules.minCovered, 2)} must be.`;
    yield { rule: "min_covered", amount: rules.minCovered - covered, sentence };
  }
}

function* loadFaults({ open, loads }) {
  for (const [rule, word, side, limits, sign] of [["capacity", "capacity", "more", data.most, 1], ["min_load", "minimum", "less", data.least, -1]]) {
    for (const group of open) {
      for (const [m, load] of loads[group].entries()) {
        const limit = limits[group][m];
        if (limit === null || sign * (load - limit * (1 + sign * rules.slip)) <= 0) continue;
        const amount = Math.abs(load - limit);
        const bound = rules.hasTolerance ? `the ${figure(limit)} that the tolerance allows` : `its ${word} of ${figure(limit)}`;
        const of = measureCount > 1 ? ` of "${data.measures[m]}"` : "";
        const sentence = () => `${rules.called[group]} holds ${figure(load)}${of}, which is ${figure(amount)} ${side} than ${bound}.`;
        yield { rule: rules.hasTolerance ? "tolerance" : rule, group, amount, sentence };
      }
    }
  }
}

function* bondFaults({ labels }, locks) {
  const firsts = new Map();
  for (let point = 0; point < count; point++) {
    const [lock, bond] = [locks[point], rules.together?.[point] ?? OUT];
    if (lock !== OUT && lock !== labels[point]) {
      yield { rule: "locked", point, amount: 1, sentence: () => `${rules.called[lock]} lacks a point that is locked to it: ${named(point)}.` };
    }
    if (bond !== OUT && !firsts.has(bond)) firsts.set(bond, point);
    if (bond !== OUT && labels[firsts.get(bond)] !== labels[point]) {
      yield { rule: "together", point, amount: 1, sentence: () => `${named(point)} must share a cluster with ${named(firsts.get(bond))}.` };
    }
  }
  const areAway = (pairs) => pairs.filter(([point, group]) => labels[point] !== group);
  for (const [point, group] of areAway(rules.homes)) {
    yield { rule: "keep_homes", point, amount: 1, sentence: () => `${rules.called[group]} lacks its home: ${named(point)}.` };
  }
  for (const [point] of areAway(rules.heads)) {
    yield { rule: "fixed_centers", point, amount: 1, sentence: () => `${named(point)} is a fixed center, and is not in its own cluster.` };
  }
}

function* pieceFaults({ labels, members, open }) {
  if (!rules.edges) return;
  const parents = labels.map((_, point) => point);
  const rootOf = (point) => {
    while (parents[point] !== point) point = parents[point] = parents[parents[point]];
    return point;
  };
  for (let i = 0; i < rules.edges.length; i += 2) {
    if (labels[rules.edges[i]] === labels[rules.edges[i + 1]]) parents[rootOf(rules.edges[i])] = rootOf(rules.edges[i + 1]);
  }
  for (const group of open) {
    const pieces = members[group].filter((point) => parents[point] === point).length;
    if (pieces > 1) yield { rule: rules.edgeRule, group, amount: pieces - 1, sentence: () => `${rules.called[group]} falls into ${figure(pieces)} pieces.` };
  }
}

function* pointFaults({ labels, members, distances }) {
  for (const point of rules.mayStayOut ? [] : members.at(OUT)) {
    yield { rule: "outlier_cost", point, amount: 1, sentence: () => `${named(point)} is in no cluster, and no point may stay out.` };
  }
  for (let point = 0; distances && rules.hasGaps && point < count; point++) {
    const [apart, within] = [distances[point], labels[point]];
    if (apart === Infinity) {
      yield { rule: "distances", point, within, amount: apart, sentence: () => `${named(point)} has no way to its center.` };
    } else if (apart > reach()) {
      const [far, over, most] = [apart, apart - rules.radius, rules.radius].map((value) => figure(value) + data.unit);
      const sentence = () => `${named(point)} is ${far} from its center, which is ${over} more than the ${most} allowed.`;
      yield { rule: "max_distance", point, within, amount: apart - rules.radius, sentence };
    }
  }
}

// Returns the values of model/key_figures.py by their keys, as far as they are known.
function figuresOf({ labels, open, loads, members, moved, leftOut, covered, distances, spread }) {
  const found = { out: counted(members.at(OUT).length, data.item), moved: data.previous && percent(moved, 1) };
  data.measures.forEach((_, m) => {
    const own = open.map((group) => loads[group][m]);
    found[`load ${m}`] = open.length && [...new Set([-greatest(own.map((load) => -load)), greatest(own)].map(figure))].join(" to ");
  });
  found["covered before"] = "";
  if (!distances) return found;
  // With capacities, what the existing sites would cover takes a search.
  if (data.wasCovered && data.most.flat().every((limit) => limit === null)) {
    const gain = sumOver(demandOf, (point) => labels[point] !== OUT && distances[point] <= reach() && !data.wasCovered[point]);
    Object.assign(found, { gain: figure(gain), "covered before": share(Math.max(covered - gain / sumOver(demandOf), 0)) });
  }
  const served = sumOver((point) => distances[point], (point) => !Number.isNaN(distances[point]));
  return Object.assign(found, {
    mean: short(served / (count - members.at(OUT).length || 1)) + data.unit,
    longest: short(greatest(spread[1])) + data.unit,
    covered: share(covered),
    uncovered: figure(leftOut),
  });
}
