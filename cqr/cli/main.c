/* The commands of cqr. */
#include "cqr/cli/cli.h"

static error_code verify_either(session *run, error_record *error)
{
    if (!run->given.certificate == !run->given.solution)
        return FAIL(
            error, ERROR_INPUT,
            "verify needs --certificate FILE or, for an SDP, --solution FILE, but not both");
    return (run->given.solution ? command_verify_sdp : command_verify)(run, error);
}

static const command COMMANDS[] = {
    {"solve", FOR_SOLVE, command_solve, "find and certify every global minimizer",
     "  cqr solve problem.json\n"
     "  cqr solve --hessian H.mtx --gradient g.npy --beta -10 --sigma 4 --output s.npy\n"
     "  cqr solve --random 1000 --beta 1 --sigma 4 --json\n"},
    {"verify", FOR_VERIFY, verify_either,
     "check a certificate, or an SDP's solution, and prove a bound",
     "  cqr solve problem.json --certificate proof.json\n"
     "  cqr verify problem.json --certificate proof.json\n"
     "  cqr verify theta1.dat-s --solution theta1.sol --tol 1e-6\n"},
    {"batch", FOR_BATCH, command_batch,
     "solve many problems; --beta, --sigma and --radius may be files",
     "  cqr batch problems.jsonl --json\n"
     "  cqr batch --hessian H.npy --gradient g.npy --beta 1 --sigma sigmas.txt --output s.npy\n"},
    {"minimize", FOR_MINIMIZE, command_minimize,
     "minimize one of the paper's functions by the CQR scheme",
     "  cqr minimize --function rosenbrock --n 100 --start -1 --history steps.csv\n"},
    {"sdp", FOR_SDP, command_sdp,
     "solve any SDP in SDPA or SeDuMi format; --output is in CSDP's layout",
     "  cqr sdp theta1.dat-s --tol 1e-6 --output theta1.sol\n"},
    {"export", FOR_EXPORT, command_export, "write a problem's relaxation in SDPA format",
     "  cqr export problem.json --output relaxation.dat-s\n"},
    {"devices", FOR_DEVICES, command_devices, "list the CPU and the GPUs, or test the GPUs",
     "  cqr devices\n  cqr devices --test\n"},
    {NULL},
};

int main(int argc, char **argv)
{
    const program self = {"cqr", COMMANDS};
    session run = {.objective_sign = 1};
    error_record error = {0};
    return program_run(&self, &run, argc - 1, argv + 1, &error);
}
