/* Projection, the operations on single voxels, and a whole pass of SART. */

/* By Joseph's method. */
HELPER float ray_sum(GLOBAL const float *volume, GLOBAL const float *m, int cell, int row,
		     const struct launch p)
{
	float u = (float)cell, middle = (float)(cell - cell % TILE) + 0.5f * (TILE - 1);
	int turned = 1.001f * fabsf(m[1] - middle * m[4]) < fabsf(m[2] - middle * m[5]);
	float wx = m[4 + turned], wy = m[5 - turned], scale = -1 / (m[1 + turned] - u * wx),
	      sum = 0;
	float start = (m[0] - u * m[3]) * scale, slope = (m[2 - turned] - u * wy) * scale;
	float w0 = m[3] + wx * start, dw = wy + wx * slope,
	      slice = ((float)row * w0 - m[6] - m[7 + turned] * start) / p.row_step,
	      rise = p.rows > 1 ? ((float)row * dw - m[8 - turned] - m[7 + turned] * slope) /
					  p.row_step
				: 0;
	int across = turned ? p.nx * p.nz : p.nz, along = turned ? p.nz : p.nx * p.nz,
	    width = turned ? p.ny : p.nx;

	for (int s = 0; s < (turned ? p.nx : p.ny); s++) {
		float at = start + slope * (float)s, w = w0 + dw * (float)s;

		if (p.rows == 1)
			sum += between(volume + s * along, across, width, at);
		else if (w > 0)
			sum += between_columns(volume + s * along, across, width, at, p.nz,
					       slice + rise * (float)s);
	}
	return sum * p.pixel_mm * sqrtf(1 + slope * slope + rise * rise);
}

/* A thread for each ray. a: volume. */
KERNEL(project)
{
	int row = ELEMENT % p.rows, cell = ELEMENT / p.rows % p.cells,
	    v = p.first + ELEMENT / p.rows / p.cells;

	if (v < p.first + p.count)
		out[p.origin + v * p.view_stride + cell * p.cell_stride + row] =
			ray_sum(a, table + MAP_FLOATS * v, cell, row, p);
}

HELPER float smoothed(GLOBAL const float *x, GLOBAL const float *movable, int at,
		      const struct launch p)
{
	int k = at % p.nz, i = at / p.nz % p.nx, j = at / p.nz / p.nx;
	float pull = 0;

	for (int dj = -1; dj <= 1; dj++) {
		for (int di = -1; di <= 1; di++) {
			int step = (i + di >= 0 && i + di < p.nx ? di : 0) +
				   (j + dj >= 0 && j + dj < p.ny ? dj * p.nx : 0);

			pull += (di && dj ? 0.05f : 0.1f) *
				bounded(x[at + step * p.nz] - x[at], -p.limit, p.limit);
		}
		if (k + dj >= 0 && k + dj < p.nz)
			pull += 0.1f * bounded(x[at + dj] - x[at], -p.limit, p.limit);
	}
	return x[at] + (movable[at] > 0 ? pull : 0);
}

/* a: source, b: movable. */
KERNEL(smooth)
{
	if (ELEMENT < p.count)
		out[ELEMENT] = smoothed(a, b, ELEMENT, p);
}

/* One group, since each view waits for the last. a: views, b: ray weights, c: movable; work:
 * residuals; more: a slice. */
KERNEL(sweep)
{
	for (int v = p.first; v < p.first + p.count; v++) {
		GLOBAL const float *m = table + MAP_FLOATS * v;
		int first = p.origin + v * p.view_stride;

		EACH (cell, p.cells)
			work[first + cell] =
				b[first + cell] * (a[first + cell] - ray_sum(out, m, cell, 0, p));
		BARRIER;
		EACH (at, p.nx * p.ny) {
			int i = at % p.nx, j = at / p.nx;
			float x = (float)i, y = (float)j, w = m[3] + m[4] * x + m[5] * y,
			      g = w > 0 && in_field(i, j, p)
					  ? between(work + first, 1, p.cells,
						    (m[0] + m[1] * x + m[2] * y) / w)
					  : 0;

			if (c[at] > 0)
				out[at] = bounded(out[at] + p.value * c[at] * g, p.low, p.high);
		}
		BARRIER;
	}
	for (int step = 0; step < p.steps; step += 2) {
		EACH (at, p.nx * p.ny)
			more[at] = smoothed(out, c, at, p);
		BARRIER;
		EACH (at, p.nx * p.ny)
			out[at] = smoothed(more, c, at, p);
		BARRIER;
	}
}

KERNEL(fill)
{
	if (ELEMENT < p.count)
		out[ELEMENT] = p.value;
}

KERNEL(invert)
{
	if (ELEMENT < p.count)
		out[ELEMENT] = out[ELEMENT] > p.low ? a[ELEMENT] / out[ELEMENT] : 0;
}

KERNEL(residual)
{
	int i = p.first + ELEMENT;

	if (ELEMENT < p.count)
		out[i] = b[i] * (a[i] - out[i]);
}

KERNEL(descend)
{
	if (ELEMENT < p.count && b[ELEMENT] > 0)
		out[ELEMENT] =
			bounded(out[ELEMENT] + p.value * b[ELEMENT] * a[ELEMENT], p.low, p.high);
}

HELPER float sigmoid(float x)
{
	return 1 / (1 + expf(-bounded(x, -30, 30)));
}

/* table: each node's bias and weight. */
KERNEL(activate)
{
	float sum = p.value;

	if (ELEMENT >= p.count)
		return;
	for (int n = 0; n < p.channels; n++)
		sum += table[2 * n + 1] * sigmoid(a[n * p.count + ELEMENT] + table[2 * n]);
	out[ELEMENT] = p.low + p.high * sigmoid(sum);
}

/* table: the levels; work: last. `value` is the pull, and `limit` the momentum. */
KERNEL(attract)
{
	float nearest = 0;

	if (ELEMENT >= p.count)
		return;
	for (int k = 1; k < p.channels; k++)
		nearest = out[ELEMENT] > (table[k - 1] + table[k]) / 2 ? table[k] : nearest;

	float pulled = nearest + (1 - p.value) * (out[ELEMENT] - nearest);

	if (p.accumulate)
		out[ELEMENT] = pulled + p.limit * (pulled - work[ELEMENT]);
	work[ELEMENT] = pulled;
}

/* a: segmented, b: inside; work: x. */
KERNEL(loosen)
{
	int at = ELEMENT, k = at % p.nz, i = at / p.nz % p.nx, j = at / p.nz / p.nx,
	    row = p.nx * p.nz;
	unsigned lot = p.seed + (unsigned)at;

	if (at >= p.count)
		return;
	lot = (lot ^ lot >> 16) * 0x85ebca6bu;
	lot = (lot ^ lot >> 13) * 0xc2b2ae35u;

	int is_free = b[at] > 0 &&
		      ((lot ^ lot >> 16) < p.odds || (i > 0 && a[at - p.nz] != a[at]) ||
		       (i < p.nx - 1 && a[at + p.nz] != a[at]) || (j > 0 && a[at - row] != a[at]) ||
		       (j < p.ny - 1 && a[at + row] != a[at]) || (k > 0 && a[at - 1] != a[at]) ||
		       (k < p.nz - 1 && a[at + 1] != a[at]));

	out[at] = (float)is_free;
	work[at] = is_free ? work[at] : a[at];
}
