// A plan in the builder: a choice for each place. studies/optimize/page.py describes the data.
// A slot is a zone or, where periods have their own rules, a zone in one period.

function slotsOf(data, zone) {
  return Array.from({ length: data.periods.length || 1 }, (_, period) => period * data.zones.length + zone);
}

// A place's rule affects only its own cardiac arrests, so scores add up.
function total(data, plan, column, places = plan.keys()) {
  const at = data.columns.indexOf(column);
  let sum = 0;
  for (const place of places) sum += data.choices[plan[place]].scores[place][at];
  return sum / data.scale;
}

// The change from today in one zone, per 100 of its patients.
function zoneChange(data, plan, zone, column) {
  const places = slotsOf(data, zone).map((slot) => data.placeOf[slot]);
  const share = places.reduce((sum, place) => sum + data.shares[place], 0);
  return (100 * (total(data, plan, column, places) - total(data, data.presets.today, column, places))) / share;
}

// A zone's rule over the whole day, in words and as scenario text.
function zoneRule(data, plan, zone) {
  const each = slotsOf(data, zone).map((slot) => {
    const { rules } = data.choices[plan[data.placeOf[slot]]];
    return data.rules[rules[slot] ?? rules[0]];
  });
  if (new Set(each).size === 1) return each[0];
  const tables = each.map((rule, period) => `${data.periods[period].key} = ${rule.text}`);
  return {
    words: each.map((rule, period) => `${data.periods[period].name}: ${rule.words}`).join("; "),
    // A period inherits keys that it does not set, so the rule that they change must have none.
    text: `{ policy = "none", when = { ${tables.join(", ")} } }`,
  };
}

// The plan's table: each class's commonest rule, and then the zones that differ from their class.
function planText(data, plan) {
  const texts = data.zones.map((_, zone) => zoneRule(data, plan, zone).text);
  if (new Set(texts).size === 1) return `${data.heading}\ndefault = ${texts[0]}\n`;
  const lines = [data.heading];
  const ofClass = new Map();
  for (const [name, key] of data.namesClash ? [] : data.classKeys) {
    const counts = new Map();
    texts.forEach((text, zone) => data.zones[zone].class === name && counts.set(text, (counts.get(text) ?? 0) + 1));
    ofClass.set(name, [...counts].sort((a, b) => b[1] - a[1])[0][0]);
    lines.push(`${key} = ${ofClass.get(name)}`);
  }
  data.zones.forEach((zone, at) => texts[at] !== ofClass.get(zone.class) && lines.push(`${zone.key} = ${texts[at]}`));
  return `${lines.join("\n")}\n`;
}
