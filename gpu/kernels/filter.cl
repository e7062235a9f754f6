/* Row filtering by FFT. A group takes two rows at a time, as the parts of one complex row. The
 * forward transform ends in bit-reversed order and the inverse starts from it, as on the CPU. The
 * stages that span more than FFT_BLOCK samples run in the group's share of `work`. */

/* One butterfly of a stage with pairs `span` apart. */
#define BUTTERFLY(x, n, span, twiddles, inverse)                                                   \
	do {                                                                                       \
		int k_ = (n) & ((span)-1), i_ = 2 * (2 * (n)-k_), j_ = i_ + 2 * (span);            \
		float cos_ = (twiddles)[2 * ((span) + k_)],                                        \
		      sin_ = (twiddles)[2 * ((span) + k_) + 1];                                    \
		float re_ = (inverse) ? (x)[j_] * cos_ + (x)[j_ + 1] * sin_ : (x)[j_],             \
		      im_ = (inverse) ? (x)[j_ + 1] * cos_ - (x)[j_] * sin_ : (x)[j_ + 1];         \
		float less_re_ = (x)[i_] - re_, less_im_ = (x)[i_ + 1] - im_;                      \
		(x)[i_] += re_, (x)[i_ + 1] += im_;                                                \
		(x)[j_] = (inverse) ? less_re_ : less_re_ * cos_ - less_im_ * sin_;                \
		(x)[j_ + 1] = (inverse) ? less_im_ : less_re_ * sin_ + less_im_ * cos_;            \
	} while (0)

HELPER float weighted(GLOBAL const float *scan, GLOBAL const float *ray, GLOBAL const float *row,
		      int line, int cell, const struct launch p)
{
	int view = p.first + line / p.rows;

	return line < p.count && cell >= p.in_lo && cell < p.in_hi
		       ? scan[(p.first * p.rows + line) * p.scan_cells + cell] *
				 ray[view * p.scan_cells + cell] *
				 row[line % p.rows * p.scan_cells + cell]
		       : 0;
}

/* a: scan, b: ray weights, c: row weights; table: tails, and then the twiddles and the gains of
 * each length. `steps` cells of zeros follow each row. */
KERNEL(filter)
{
	SHARED float block[2 * FFT_BLOCK];
	GLOBAL const float *twiddles = table + p.reach,
			   *gain = twiddles + 2 * p.channel_stride + p.length;
	GLOBAL float *x = work + 2 * GROUP * p.length;
	int size = p.length < FFT_BLOCK ? p.length : FFT_BLOCK, last = p.scan_cells - 1;

	for (int pair = 2 * GROUP; pair < p.count; pair += 2 * p.groups) {
		EACH (n, 2 * p.length)
			x[n] = weighted(a, b, c, pair + n % 2, p.in_lo + n / 2, p);
		BARRIER;
		for (int span = p.length / 2; span >= size; span /= 2) {
			EACH (n, p.length / 2)
				BUTTERFLY(x, n, span, twiddles, 0);
			BARRIER;
		}
		for (int first = 0; first < p.length; first += size) {
			EACH (n, 2 * size)
				block[n] = x[2 * first + n];
			BARRIER;
			for (int span = size / 2; span; span /= 2) {
				EACH (n, size / 2)
					BUTTERFLY(block, n, span, twiddles, 0);
				BARRIER;
			}
			EACH (n, 2 * size)
				block[n] *= gain[first + n / 2];
			BARRIER;
			for (int span = 1; span < size; span *= 2) {
				EACH (n, size / 2)
					BUTTERFLY(block, n, span, twiddles, 1);
				BARRIER;
			}
			EACH (n, 2 * size)
				x[2 * first + n] = block[n];
			BARRIER;
		}
		for (int span = size; span < p.length; span *= 2) {
			EACH (n, p.length / 2)
				BUTTERFLY(x, n, span, twiddles, 1);
			BARRIER;
		}
		EACH (n, 2 * (p.cells + p.steps)) {
			int line = pair + n % 2, cell = p.out_lo + n / 2;
			float sum = x[2 * ((cell - p.in_lo) & (p.length - 1)) + n % 2];

			if (cell >= 0 && cell < p.reach)
				sum += weighted(a, b, c, line, 0, p) * table[cell];
			if (cell <= last && last - cell < p.reach)
				sum += weighted(a, b, c, line, last, p) * table[last - cell];
			if (line < p.count)
				out[p.origin + line / p.rows * p.view_stride +
				    n / 2 * p.cell_stride + line % p.rows] =
					n / 2 < p.cells ? sum : 0;
		}
		BARRIER;
	}
}
