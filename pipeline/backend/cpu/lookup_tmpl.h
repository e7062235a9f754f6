/* Interpolation within a vector, for the kernels that are built once per vector instruction set.
 *
 * Needs: the vec operations. */

/* Linear, at positions that are not negative and lie anywhere. */
INLINED vec lookup_anywhere(const float *from, vec at)
{
	ivec index = vec_truncate(at), even = vec_truncate(2 * vec_iota());
	vec lo = vec_pairs(from, index, 0), hi = vec_pairs(from, index, 1),
	    left = vec_pick(lo, hi, even);

	return left + vec_fraction(at, index) * (vec_pick(lo, hi, even + 1) - left);
}

/* One or two registers of samples, which positions count from. */
struct window {
	vec lo, hi;
};

INLINED struct window window_load(const float *from, int registers)
{
	return (struct window){ vec_load(from),
				registers > 1 ? vec_load(from + VECTOR_WIDTH) : (vec){ 0 } };
}

INLINED vec window_at(struct window w, ivec index, int registers)
{
	return registers > 1 ? vec_pick(w.lo, w.hi, index) : vec_permute(w.lo, index);
}

INLINED vec window_between(struct window w, vec at, int registers)
{
	ivec index = vec_truncate(at);
	vec before = window_at(w, index, registers);

	return before + vec_fraction(at, index) * (window_at(w, index + 1, registers) - before);
}

/* The pointer is made whole first, since a load with an index costs an operation more. */
INLINED const float *bytes_on(const float *from, ptrdiff_t bytes)
{
	from = (const float *)((const char *)from + bytes);
	__asm__("" : "+r"(from));
	return from;
}
