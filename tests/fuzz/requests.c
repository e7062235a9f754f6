#include <stdlib.h>

#include "daemon/wire/request.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct request request;
	struct error err;

	if (!request_parse(&request, (struct part){ data, size }, &err) &&
	    (request.limit < 1 || request.limit > MAX_REPLAY_PAGE))
		abort();
	return 0;
}
