/* Every fast CPU kernel against plain C. */
#include <stdio.h>

#include "pipeline/backend/cpu/cpu.h"
#include "tests/suites.h"
#include "tools/measure/harness.h"

enum { CASES = 25 };

/* Plain C is checked too, on three threads against one. */
START_TEST(matches_plain_c)
{
	struct harness_result r;
	struct error err;

	for (int flavour = 0; cpu_flavour(flavour); flavour++) {
		for (int seed = 0; seed < (flavour ? CASES : 3); seed++) {
			ck_assert_msg(!harness_check(&r, _i, cpu_flavour(flavour),
						     1 + 2 * (seed % 2), seed, seed % 3 ? 40 : 130,
						     &err),
				      "%s", err.text);
			ck_assert_msg(r.error <= r.tolerance, "%s on %s is off by %g with seed %d",
				      harness_kernel(_i), cpu_flavour(flavour), r.error, seed);
		}
	}
}
END_TEST

void suite_kernels(TCase *tc)
{
	int kernels = 0;

	while (harness_kernel(kernels))
		kernels++;
	if (!cpu_flavour(2))
		printf("Skipped: the kernels beyond %s, which this processor cannot run\n",
		       cpu_best_flavour());
	tcase_add_loop_test(tc, matches_plain_c, 0, kernels);
}
