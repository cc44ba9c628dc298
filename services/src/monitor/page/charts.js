// The charts, by dygraphs. It writes labels as HTML, so it is never given any text of the user's.

export const palette = ['#00795a', '#8a4fb0', '#c25200', '#0072b2', '#566172'];
const brief = (value) => String(Number(value.toPrecision(5)));

function chart(id, colors, options = {}) {
  const labels = ['x', ...colors.map((_, i) => `y${i}`)];
  const blank = [labels.map((_, i) => (i === 0 ? 0 : NaN))];
  const graph = new Dygraph(document.getElementById(id), blank, {
    labels, colors, legend: 'never', interactionModel: {}, highlightCircleSize: 0, strokeWidth: 1.5,
    gridLineColor: '#e3e7ed', axisLineColor: '#b9c2cf', axisLabelFontSize: 11, rightGap: 14, ...options,
  });
  new ResizeObserver(() => graph.resize()).observe(document.getElementById(id));
  return (rows, more = {}, unit = '') => graph.updateOptions({
    file: rows.length > 0 ? rows : blank,
    axes: {
      x: { axisLabelFormatter: (x) => (unit === 'lag' ? (x % 1 ? '' : `${x}`) : brief(x) + unit), drawGrid: false, pixelsPerLabel: unit === 'lag' ? 24 : 70 },
      y: { axisLabelFormatter: brief, axisLabelWidth: 46, pixelsPerLabel: 26 },
    },
    ...more,
  });
}

const rectified = { fillGraph: true, fillAlpha: 0.3, strokeWidth: 1, includeZero: true };
const input = chart('input', ['#1c2430', '#c25200'], { strokeWidth: 1, series: { y1: { strokeWidth: 2 } } });
const spectrum = chart('spectrum', ['#1c2430'], { strokeWidth: 1 });
const responses = ['predictive', 'retrospective'].map((id) => chart(id, ['#c25200', '#0072b2'], rectified));
const filters = chart('filters', ['#b5dacf', '#dcc8e8', ...palette.slice(0, 2)], { drawPoints: true, xRangePad: 6 });
const strengths = chart('strengths', palette, { valueRange: [0, 1.05] });
const latency = chart('latency', palette.slice(0, 2), { includeZero: true });

/** A point is [sample, lows, highs]. `marks` are pulses and, with a name, events. `levels` are the triggers' thresholds. */
export function drawTraces(points, { stride, rate, decimation, rhythm }, marks, levels) {
  const known = points.filter(([, lows]) => lows[0] !== null);
  const mean = known.reduce((sum, [, lows, highs]) => sum + (lows[0] + highs[0]) / 2, 0) / known.length;
  const newest = points.length > 0 ? points.at(-1)[0] : 0;
  const time = (sample) => (sample - newest) / (rate ?? 1);
  const rows = [[], [], []];
  points.forEach(([sample, lows, highs], index) => {
    const add = (x, values) => {
      rows[0].push([x, values[0] ?? NaN, rhythm ? mean + (values[1] ?? NaN) : NaN]);
      for (const side of [1, 2]) {
        rows[side].push([x, Math.max(values[side] ?? NaN, 0), Math.min(values[side] ?? NaN, 0)]);
      }
    };
    if (index > 0 && sample - points[index - 1][0] > stride) add(time(sample - stride), []);
    // Where the signal falls, its highest value came first.
    const falls = lows.map((low, i) => low < points[index - 1]?.[1][i]);
    add(time(sample), falls.map((fell, i) => (fell ? highs : lows)[i]));
    if (stride * decimation > 1) add(time(sample + stride / 2), falls.map((fell, i) => (fell ? lows : highs)[i]));
  });
  const options = (trace) => ({
    dateWindow: [time(newest - 500 * stride), 0],
    underlayCallback(canvas, area, graph) {
      let labelled = area.x;
      for (const { sample, name } of marks) {
        const x = graph.toDomXCoord(time(sample));
        if (x < area.x) continue;
        canvas.fillStyle = name === undefined ? '#f0c419' : palette[1];
        canvas.fillRect(x - 1, area.y, 2, area.h);
        if (name !== undefined && trace === 0 && x >= labelled) {
          canvas.font = '11px sans-serif';
          canvas.fillText(name.slice(0, 24), x + 3, area.y + 10);
          labelled = x + 6 + canvas.measureText(name.slice(0, 24)).width;
        }
      }
      canvas.fillStyle = '#1c2430';
      for (const { level } of levels.filter((each) => each.trace === trace)) {
        for (let x = area.x; x < area.x + area.w; x += 8) canvas.fillRect(x, graph.toDomYCoord(level), 4, 1);
      }
    },
  });
  [input, ...responses].forEach((draw, i) => draw(rows[i], options(i), rate ? ' s' : ''));
}

/** With several inputs, each one's taps follow those of the one before, after a space. */
export function drawFilters(mode, earlier, inputs) {
  const series = [earlier?.predictive, earlier?.retrospective, mode?.predictive, mode?.retrospective];
  const lags = Math.max(...series.map((taps) => taps?.length ?? 0)) / inputs;
  const rows = [];
  for (let own = 0; own < inputs; ++own) {
    for (let lag = 0; lag < lags + (own + 1 < inputs ? 1 : 0); ++lag) {
      rows.push([rows.length, ...series.map((taps) => taps?.[lag * inputs + own] ?? NaN)]);
    }
  }
  filters(rows, {}, 'lag');
}

/** A row is [frequency, decibels]. */
export function drawSpectrum(rows) {
  const decades = [0.01, 0.1, 1, 10, 100].map((value) => ({ v: Math.log10(value), label: `${value}` }));
  spectrum(rows.map(([frequency, level]) => [Math.log10(frequency), level]), { axes: { x: { ticker: () => decades } } });
}

function drawHistory(draw, history, values) {
  const now = history.at(-1)?.time;
  draw(history.map((entry) => [entry.time - now, ...values(entry)]), { dateWindow: [-30, 0] }, ' s');
}

export function drawStrengths(history) {
  drawHistory(strengths, history, ({ modes }) => palette.map((_, i) => modes[i]?.strength ?? NaN));
}

export function drawLatency(history) {
  drawHistory(latency, history, (entry) => [1e3 * entry.median_seconds, 1e3 * entry.p99_seconds]);
}
