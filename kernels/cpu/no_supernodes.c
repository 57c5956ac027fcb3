/* For the build without CHOLMOD's GPL modules. Its other modules refer to these four functions of
 * the supernodal one, and call them only for a supernodal factor, which that build never asks for.
 * Defining them here keeps the linker from taking that module out of the static library. */
#define REFUSAL(name) \
    int name(void);   \
    int name(void)    \
    {                 \
        return 0;     \
    }

REFUSAL(cholmod_l_super_symbolic2)
REFUSAL(cholmod_l_super_numeric)
REFUSAL(cholmod_l_super_lsolve)
REFUSAL(cholmod_l_super_ltsolve)
