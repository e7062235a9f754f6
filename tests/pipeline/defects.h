/* Further tests of the suite `classify`. */
#ifndef TOMOGATE_TESTS_PIPELINE_DEFECTS_H
#define TOMOGATE_TESTS_PIPELINE_DEFECTS_H

#include "tests/suites.h"
#include "tests/support/lab.h"

void add_defect_tests(TCase *tc);

/* In a disc or a ball of 0.02/mm and that radius, at seeded places: a hole and a light patch grow,
 * and a patch empties; with `dense`, the same for what is denser. Once a step is not passed, no
 * later one may be, and the last is rejected. */
void assert_worse_never_does_better(struct lab *l, double radius_mm, bool dense, uint64_t seed);

#endif
