// The map of all neurons. A troubled one has a sign as well as a colour.

export const states = [
  { name: 'warming up', colour: '#c9ced6', sign: '' },
  { name: 'running', colour: '#2f7fb5', sign: '' },
  { name: 'refilling', colour: '#d49a00', sign: '~' },
  { name: 'flat', colour: '#1c2430', sign: '–' },
  { name: 'bad input', colour: '#b3261e', sign: '×' },
  { name: 'railed', colour: '#8a4fb0', sign: '^' },
];

const canvas = document.getElementById('health');
let count = 0;
let columns = 1;

export const strengthOf = (health, neuron) => (health.strengths.charCodeAt(neuron) - 48) / 63;

export function drawHealth(health, chosen) {
  count = health.states.length;
  columns = Math.max(8, 8 * Math.ceil(Math.sqrt(count) / 8));
  canvas.width = canvas.clientWidth * devicePixelRatio;
  const size = canvas.width / columns;
  const gap = size > 6 ? devicePixelRatio : 0;
  canvas.height = Math.ceil(size * Math.ceil(count / columns));
  const pen = canvas.getContext('2d');
  const corner = (neuron) => [neuron % columns * size, Math.floor(neuron / columns) * size];
  Object.assign(pen, { font: `bold ${0.8 * size}px sans-serif`, textAlign: 'center', textBaseline: 'middle' });
  for (let neuron = 0; neuron < count; ++neuron) {
    const state = states[health.states[neuron]];
    const [x, y] = corner(neuron);
    pen.fillStyle = state.name === 'running' ? `hsl(204 58% ${90 - 42 * strengthOf(health, neuron)}%)` : state.colour;
    pen.fillRect(x, y, size - gap, size - gap);
    pen.fillStyle = '#fff';
    if (state.sign && gap) pen.fillText(state.sign, x + (size - gap) / 2, y + size / 2);
  }
  Object.assign(pen, { strokeStyle: '#f0c419', lineWidth: 3 * devicePixelRatio });
  pen.strokeRect(...corner(chosen).map((edge) => edge + gap), size - 3 * gap, size - 3 * gap);
}

/** Calls `handle` with the neuron under the pointer, if there is one. */
export function onHealth(type, handle) {
  canvas.addEventListener(type, (event) => {
    const size = canvas.clientWidth / columns;
    const neuron = Math.floor(event.offsetY / size) * columns + Math.floor(event.offsetX / size);
    if (neuron >= 0 && neuron < count) handle(neuron);
  });
}
