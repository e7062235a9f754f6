/* The OpenCL driver, on whatever device there is: PoCL, as a rule. */
#include <stdlib.h>

#include "tests/gpu/agree.h"
#include "tests/suites.h"
#include "tests/support/plant.h"

START_TEST(kernels_match_plain_c)
{
	agree_on_kernels("opencl");
}
END_TEST

START_TEST(methods_match_plain_c)
{
	agree_on_method("opencl", _i);
}
END_TEST

START_TEST(the_daemon_gives_the_same_verdicts)
{
	agree_through_daemon("opencl", "exec");
}
END_TEST

START_TEST(an_absent_back_end_is_an_error)
{
	file_put("rig.yaml", small_rig);
	struct outcome o = shell("mkdir none; OCL_ICD_VENDORS=$PWD/none tomogated -c rig.yaml "
				 "--set reconstruct.backend=opencl");

	ck_assert_int_eq(o.status, 2);
	assert_has(o.err, "reconstruct.backend opencl: OpenCL has no device");
}
END_TEST

void suite_opencl(TCase *tc)
{
	tcase_add_test(tc, kernels_match_plain_c);
	tcase_add_loop_test(tc, methods_match_plain_c, 0, AGREE_METHODS);
	tcase_add_test(tc, the_daemon_gives_the_same_verdicts);
	tcase_add_test(tc, an_absent_back_end_is_an_error);
}
