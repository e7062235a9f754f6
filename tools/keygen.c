/* tomogate keygen: a pair of CURVE keys. */
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
#include <zmq.h>

#include "daemon/wire/curve.h"
#include "tools/commands.h"

/* Never overwrites: a lost key locks its owner out. */
static bool write_key(const char *path, mode_t mode, const char *kind, const struct curve_key *key)
{
	int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
	bool written = fd >= 0 &&
		       dprintf(fd, "# tomogate CURVE %s key, format 1\n%s\n", kind, key->z85) > 0;

	return fd >= 0 && !close(fd) && written;
}

int command_keygen(int argc, char **argv)
{
	struct command_line line = {
		.program = "tomogate keygen",
		.usage = "NAME",
		.about = "Write a secret key to NAME.key and its public key to NAME.pub."
	};
	char secret_path[PATH_MAX], public_path[PATH_MAX];
	struct curve_key secret, public;
	int status = options_parse(&line, argc, argv);

	if (status >= 0)
		return status;
	if (line.operands != 1)
		return options_complain(&line, EXIT_USAGE, "it needs one name for the pair");
	if (zmq_curve_keypair(public.z85, secret.z85))
		return options_complain(&line, EXIT_FAILED, "this libzmq has no CURVE");
	snprintf(secret_path, sizeof(secret_path), "%s.key", line.operand[0]);
	snprintf(public_path, sizeof(public_path), "%s.pub", line.operand[0]);
	if (!write_key(secret_path, 0600, "secret", &secret))
		return options_complain(&line, EXIT_FAILED, "cannot write %s: %s", secret_path,
					strerror(errno));
	if (!write_key(public_path, 0644, "public", &public)) {
		status = options_complain(&line, EXIT_FAILED, "cannot write %s: %s", public_path,
					  strerror(errno));
		unlink(secret_path);
		return status;
	}
	puts(public.z85);
	return EXIT_DONE;
}
