/* Reads the general SDP that `sdp` solves and `verify` checks. */
#include "cqr/cli/cli.h"
#include "cqr/io/sdpa.h"
#include "cqr/io/sedumi.h"

static error_code parse(session *run, cqr_sdp **sdp, bool *from_sdpa, error_record *error)
{
    buffer file;
    TRY(read_bytes(&run->memory, run->given.file, &file, error));
    if (!is_sedumi(file))
        TRY(decode_text(&run->memory, &file, error));
    *from_sdpa = !is_sedumi(file);
    if (*from_sdpa)
        return parse_sdpa(&run->memory, file, sdp, error);
    const char *warning = NULL;
    TRY(parse_sedumi(&run->memory, file, sdp, &warning, error));
    if (warning && !run->given.quiet)
        fprintf(stderr, "cqr: warning: %s: %s\n", run->given.file, warning);
    return OK;
}

error_code load_sdp(session *run, cqr_sdp **sdp, bool *from_sdpa, error_record *error)
{
    if (parse(run, sdp, from_sdpa, error) != OK) {
        error_prefix(error, "%s", run->given.file);
        return error->code;
    }
    run->loaded = true;
    return OK;
}
