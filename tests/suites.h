/* The suites, and what they share. CK_RUN_SUITE=name runs one. */
#ifndef TOMOGATE_TESTS_SUITES_H
#define TOMOGATE_TESTS_SUITES_H

/* Check has a `fail` of its own, which no test uses. */
#pragma push_macro("fail")
#undef fail
#include <check.h>
#undef fail
#pragma pop_macro("fail")
#include <string.h>

#include "pipeline/base/numeric.h"
#include "tests/support/process.h"

/* clang-format off */
#define EACH_SUITE(X) \
	X(kernels) X(projectors) X(fbp) X(faults) X(safety) X(evidence) X(roi) X(iterative) X(classify) X(fruit) X(calibrate) X(files) \
	X(properties) X(causes) X(pose) X(mesh) X(own) \
	X(registration) X(reference) X(gauges) \
	X(vectors) X(paths) X(slabs) X(path_fit) X(helix) \
	X(config) X(wire) X(tracker) X(frames) X(belt) X(recipes) X(journal) X(service) X(access) X(operators) X(production) X(plc) X(recovery) X(audit) X(shift) X(history) X(grab) \
	X(tools) X(survey) X(teach) X(train) X(stored) X(opencl) X(cuda)
/* clang-format on */

#define DECLARE_SUITE(name) void suite_##name(TCase *tc);
EACH_SUITE(DECLARE_SUITE)

/* Runs a test once for each row of a table, as `_i`. */
#define add_table_test(tc, test, table) tcase_add_loop_test(tc, test, 0, COUNT_OF(table))

#define assert_has(text, part)                                                                     \
	do {                                                                                       \
		const char *whole_ = (text);                                                       \
		ck_assert_msg(strstr(whole_, part), "'%s' is not in: %.1500s", part, whole_);      \
	} while (0)

#define assert_lacks(text, part)                                                                   \
	do {                                                                                       \
		const char *whole_ = (text);                                                       \
		ck_assert_msg(!strstr(whole_, part), "'%s' is in: %.1500s", part, whole_);         \
	} while (0)

#endif
