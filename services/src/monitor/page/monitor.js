// Asks the process for its state ten times a second, and shows it. All text goes in as text nodes.

import { drawFilters, drawLatency, drawSpectrum, drawStrengths, drawTraces, palette } from './charts.js';
import { drawHealth, onHealth, states, strengthOf } from './health.js';
import { drawRose } from './rose.js';

const byId = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString('en');
const milliseconds = (seconds) => `${Number((1e3 * seconds).toPrecision(2))} ms`;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}
const row = (...cells) => element('tr', {}, ...cells.map((cell) => element('td', {}, cell)));
const flagged = (number, text = count(number)) => element('span', { className: number > 0 ? 'trouble' : '' }, text);

let layout = null;
let layoutId = '';
let health = null;
let paused = false;
let modeHistory = [];
let latencyHistory = [];
const view = { stream: 0, neuron: 0, mode: 0, stride: 1 };
const layer = () => layout.layers[view.stream];
const rateOf = ({ decimation }) => layout.rate && layout.rate / decimation;
const query = () => `state?${Object.values(view)}`;

function showState(kind, text) {
  document.body.className = kind;
  byId('state').textContent = text;
}

function listChannels() {
  const wanted = byId('search').value.toLowerCase();
  const found = (layer().neurons ?? []).map((name, index) => [name, index])
    .filter(([name]) => name.toLowerCase().includes(wanted));
  byId('channel').replaceChildren(...found.slice(0, 5000).map(([name, index]) => new Option(name, index)));
  return found[0]?.[1];
}

function chooseNeuron(neuron) {
  view.neuron = neuron;
  modeHistory = [];
  byId('channel').value = neuron;
  byId('chosen').textContent = layer().neurons?.[neuron] ?? 'This network has no neurons';
  const unit = layer().units?.[neuron];
  byId('unit').textContent = unit ? `, in ${unit}` : '';
  byId('spectrum-unit').textContent = `dB of ${unit || 'its unit'}² ${layout.rate ? '/ Hz, against Hz' : 'against cycles a sample'}`;
}

function chooseLayer(stream) {
  Object.assign(view, { stream, mode: 0 });
  const rate = rateOf(layer());
  const strides = [...new Set([1, ...[0.2, 2, 10, 30].map((seconds) => Math.ceil(seconds * (rate ?? 1000) / 500))])];
  view.stride = Math.ceil(2 * (rate ?? 250) / 500);
  byId('span').replaceChildren(...strides.map((stride) => new Option(
    rate ? `${Number((500 * stride / rate).toPrecision(2))} s` : `${count(500 * stride)} samples`, stride)));
  byId('span').value = view.stride;
  byId('mode').replaceChildren(...Array.from({ length: layer().modes ?? 0 }, (_, i) => new Option(i + 1, i)));
  byId('one-sided').hidden = layer().kind !== 'mode';
  byId('strength-title').textContent = { mode: 'Eigenvalues, |λ|', rhythm: 'Share predicted' }[layer().kind] ?? 'Correlations';
  byId('output-unit').textContent = layer().kind === 'coherent' ? ', in standard deviations' : '';
  document.querySelector('main').dataset.rhythm = layer().kind === 'rhythm';
  byId('network').querySelectorAll('button').forEach((button, i) => button.setAttribute('aria-pressed', i === stream));
  byId('search').value = '';
  listChannels();
  chooseNeuron(0);
}

function showLayout() {
  byId('source').textContent = byId('source').title = layout.source;
  byId('network').replaceChildren(...layout.layers.flatMap((each, stream) => {
    const chained = each.from.every((parent) => parent === stream - 1);
    const facts = [
      each.kind,
      each.neurons ? `${count(each.neurons.length)} × ${each.outputs / each.neurons.length} outputs` : `${count(each.outputs)} ch`,
      layout.rate && `${Number(rateOf(each).toPrecision(6))} Hz`,
      !chained && `from ${each.from.map((parent) => layout.layers[parent].name).join(', ')}`];
    const card = element('button', { type: 'button', disabled: !each.neurons, onclick: () => chooseLayer(stream) },
      element('b', {}, each.name), element('small', {}, facts.filter(Boolean).join(' · ')));
    return stream === 0 ? [card] : [chained ? '→' : '|', card];
  }));
  chooseLayer(Math.max(0, layout.layers.findIndex((each) => each.neurons)));
}

function showCounters(status) {
  const dropped = [...status.streams, ...status.outputs].reduce((sum, each) => sum + each.dropped, 0);
  const counters = {
    samples: count(status.processed),
    'latency, median': milliseconds(status.latency.median_seconds),
    '99th percentile': milliseconds(status.latency.p99_seconds),
    gaps: flagged(status.gaps),
    missing: flagged(status.missing),
    dropped: flagged(dropped),
  };
  byId('counters').replaceChildren(...Object.entries(counters).map(
    ([name, value]) => element('div', {}, element('dt', {}, name), element('dd', {}, value))));
  byId('streams').replaceChildren(
    ...status.streams.map((each) => row(`in: ${each.address}`, flagged(each.missing, `${count(each.missing)}\u00a0missing`))),
    ...status.outputs.map((each) => row(`out: ${each.address}`,
      each.error ? flagged(1, each.error) : flagged(each.dropped, `${count(each.dropped)}\u00a0dropped`))));
}

function showWarnings({ warnings }) {
  const list = byId('warnings');
  // A screen reader announces the list again whenever it is rebuilt.
  if (list.textContent !== warnings.join('')) list.replaceChildren(...warnings.map((text) => element('li', {}, text)));
}

function showTriggers({ status, events }) {
  // A trigger is failing while its last pulse that should have gone out did not.
  const lastTried = (name) => events.findLast((event) => event.trigger === name && !['sham', 'dry_run'].includes(event.outcome));
  const failing = status.armed && status.triggers.some(({ name }) => (lastTried(name)?.outcome ?? 'sent') !== 'sent');
  document.querySelector('header').className = `${status.armed ? 'armed' : ''} ${failing ? 'failing' : ''}`;
  const arming = status.armed ? `ARMED${failing ? ': pulses are not going out' : ''}` : 'Dry run';
  byId('armed').textContent = status.triggers.length === 0 ? '' : arming;
  const aimed = layout.triggers.filter((each) => each.phases.length > 0);
  const shown = aimed.find((each) => each.stream === view.stream && each.neuron === view.neuron) ?? aimed[0];
  byId('rose').hidden = !shown;
  if (shown) drawRose(status.triggers.find((each) => each.name === shown.name)?.histogram ?? [], shown.phases);
  byId('triggers').replaceChildren(...status.triggers.map((each) => {
    const failed = each.stale + each.busy + each.unreachable + each.unconfirmed;
    return element('div', {}, `${each.name}: ${count(each.fired)} fired, ${count(each.sent)} sent, `, flagged(failed), ' held or failed',
      each.scored > 0 ? `; locking ${each.locking.toFixed(2)}, bias ${each.bias_degrees.toFixed(0)}°` : '');
  }));
  byId('events').replaceChildren(...events.slice(-5).reverse().map(
    (event) => row(event.trigger, count(event.sample), event.outcome.replace('_', ' '), milliseconds(event.latency))));
}

function showMarkers({ markers, marker_count: total }) {
  byId('marker-count').textContent = total > 0 ? `Events: ${count(total)}` : '';
  byId('markers').replaceChildren(...markers.slice(-5).reverse().map(
    ({ name, value, sample }) => row(value === 1 ? name : `${name} = ${value}`, count(sample))));
}

function showHealth() {
  drawHealth(health, view.neuron);
  byId('legend').replaceChildren(...states.map((state, digit) => {
    const swatch = element('i', {}, state.sign || '\u00a0');
    swatch.style.background = state.colour;
    return element('li', {}, swatch, `${count(health.states.split(digit).length - 1)} ${state.name}`);
  }));
}

function showNeuron({ view: seen = { points: [], modes: [], spectrum: [] }, events, markers }, time) {
  const marks = [...events, ...markers].map(({ sample, name }) => ({ sample: Math.floor(sample / layer().decimation), name }));
  const levels = layout.triggers.filter((each) => ['stream', 'neuron', 'mode'].every((key) => each[key] === view[key]));
  drawTraces(seen.points, { ...layer(), stride: view.stride, rate: rateOf(layer()), rhythm: layer().kind === 'rhythm' }, marks, levels);
  drawSpectrum(seen.spectrum);
  modeHistory = [...modeHistory.filter((entry) => entry.time > time - 30), { time, modes: seen.modes }];
  drawFilters(seen.modes[view.mode], modeHistory.findLast((entry) => entry.time < time - 5)?.modes[view.mode], layer().inputs ?? 1);
  drawStrengths(modeHistory);
  byId('strength-values').replaceChildren(...seen.modes.slice(0, palette.length).map((mode, i) => {
    const value = element('b', {}, `mode ${i + 1}: ${mode.strength.toFixed(4)}${mode.degenerate ? ' (tied)' : ''} `);
    value.style.color = palette[i];
    return value;
  }), seen.modes.length === 0 ? 'no filter yet' : '');
}

async function ask(path) {
  const answer = await fetch(path, { signal: AbortSignal.timeout(3000) });
  return answer.json();
}

function show(state) {
  const { status } = state;
  const quiet = state.age + Math.max(...status.streams.map((each) => each.age_seconds));
  if (quiet > 2) showState('gone', `No samples for ${Math.floor(quiet)} s`);
  else showState(paused ? '' : 'live', paused ? 'Live, with the charts paused' : 'Live');
  showCounters(status);
  showWarnings(status);
  showTriggers(state);
  showMarkers(state);
  health = state.health.find((each) => each.layer === layer().name);
  if (health) showHealth();
  if (!paused) {
    const time = performance.now() / 1e3;
    latencyHistory = [...latencyHistory.filter((entry) => entry.time > time - 30), { time, ...status.latency }];
    drawLatency(latencyHistory);
    showNeuron(state, time);
  }
}

async function poll() {
  const asked = query();
  let state;
  try {
    state = await ask(asked);
    if (state.layout && state.layout !== layoutId) {
      layout = await ask('layout');
      layoutId = state.layout;
      showLayout();
    }
  } catch {
    showState('gone', 'The process has ended or does not answer');
    setTimeout(poll, 1000);
    return;
  }
  setTimeout(poll, 100);
  if (!state.layout) showState('', 'Waiting for the source');
  else if (asked === query()) show(state);
}

byId('search').oninput = () => chooseNeuron(listChannels() ?? view.neuron);
byId('channel').onchange = ({ target }) => chooseNeuron(Number(target.value));
byId('mode').onchange = ({ target }) => { view.mode = Number(target.value); };
byId('span').onchange = ({ target }) => { view.stride = Number(target.value); };
byId('pause').onclick = ({ target }) => {
  paused = !paused;
  target.textContent = paused ? 'Resume' : 'Pause';
};
byId('pointed').textContent = 'Darker is more predictable. Click to choose.';
onHealth('click', chooseNeuron);
onHealth('mousemove', (neuron) => {
  byId('pointed').textContent = `${layer().neurons[neuron]}: ${states[health.states[neuron]].name}, ${strengthOf(health, neuron).toFixed(2)}`;
});
poll();
