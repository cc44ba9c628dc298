// The polar histogram of the phases that a trigger has hit. The peak is at the top, and time runs clockwise.

const canvas = document.getElementById('rose');

export function drawRose(histogram, targets) {
  const size = canvas.width = canvas.height = canvas.clientWidth * devicePixelRatio;
  const pen = canvas.getContext('2d');
  const radius = 0.33 * size;
  const angle = (degrees) => (degrees - 90) * Math.PI / 180;
  const at = (degrees, length) => [length * Math.cos(angle(degrees)), length * Math.sin(angle(degrees))];
  pen.translate(size / 2, size / 2);
  const most = Math.max(1, ...histogram);
  const width = 360 / histogram.length;
  pen.fillStyle = '#56b4e9';
  histogram.forEach((count, bin) => {
    pen.beginPath();
    pen.moveTo(0, 0);
    // A wedge's area is in proportion to its count.
    pen.arc(0, 0, radius * Math.sqrt(count / most), angle(bin * width - 180), angle((bin + 1) * width - 180));
    pen.fill();
  });
  pen.beginPath();
  pen.strokeStyle = '#b9c2cf';
  pen.arc(0, 0, radius, 0, 2 * Math.PI);
  pen.stroke();
  pen.beginPath();
  Object.assign(pen, { strokeStyle: '#c25200', lineWidth: 2 * devicePixelRatio });
  for (const target of targets) {
    pen.moveTo(0, 0);
    pen.lineTo(...at(target, radius));
  }
  pen.stroke();
  Object.assign(pen, { fillStyle: '#566172', font: `${11 * devicePixelRatio}px sans-serif`, textAlign: 'center', textBaseline: 'middle' });
  ['peak', 'falling', 'trough', 'rising'].forEach((name, i) => pen.fillText(name, ...at(90 * i, radius * (i % 2 ? 1.27 : 1.1))));
}
