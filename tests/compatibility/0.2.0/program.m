% A program written against release 0.2.0, which uses every function, option and field for Octave.
near = @(found, expected) assert(found, expected, 1e-6);
roughly = @(found, expected) assert(found, expected, 1e-3);

function check_summary(info, value)
  assert(info.status, 'optimal');
  assert([info.value, info.lower_bound, info.sdp_value], value * [1, 1, 1], 1e-6);
  assert(info.tight && islogical(info.tight) && islogical(info.admm_converged));
  assert(iscellstr({info.certificate, info.proof, info.method, info.device, info.message}));
  assert(info.failure_probability < 1e-3 && info.residual < 1e-6 && info.admm_iterations >= 0);
end

function identifier = failure_of(call)
  identifier = '';
  try
    call();
  catch failure
    identifier = failure.identifier;
  end
end

% The hard case, with each form of H and W.
H = diag([0, 4]);
options = struct('f0', 1, 'tol', 1e-8, 'method', 'admm', 'device', 'cpu', 'threads', 1);
for pair = {full(H), sparse(H), @(x) H * x; [1; 1], eye(2), speye(2)}
  [s, info] = cqr_solve(pair{1}, [0; -4], -16, 4, setfield(options, 'W', pair{2}));
  check_summary(info, -19 / 3);
  near(abs(s), [sqrt(3); 1]);
  assert(info.minimizer_count == 2 && info.products >= 0 && info.seconds > 0);
  found = info.minimizer_sets;
  near([found.radius, found.multiplier, found.nullity], [2, 0, 1]);
  near([found.center, abs(found.basis)], [0, 1; 1, 0]);
  assert(found.nullity_is_lower_bound, false);
end
[~, info] = cqr_solve(-eye(2), [0; 0], 0, 1);
assert(info.minimizer_count, Inf);
[s, info] = cqr_solve(-1, 1, 0, 0);
assert(isempty(s) && strcmp(info.status, 'unbounded') && ~isempty(info.message));

% A trust region, with each kind of symmetry; and batches.
H = [1, 0; 0, 3];
g = [-1.2; -3.2];
for pair = {'check', 'average', 'lower', 'upper'; H, [1, 1; -1, 3], [1, 9; 0, 3], [1, 0; 9, 3]}
  options = struct('radius', 1, 'symmetry', pair{1});
  near(cqr_solve(pair{2}, g, 0, 0, options), [0.6; 0.8]);
  near(cqr_batch(pair{2}, g, 0, 0, options), [0.6; 0.8]);
end
near(cqr_batch(H, g, 0, 0, struct('radius', [1, 9], 'threads', 1)), [[0.6; 0.8], -H \ g]);
[S, info] = cqr_batch(cat(3, H, H), [g, g], [0, NaN], 1);
check_summary(info(1), -1.89);
near(S, [0.6, NaN; 0.8, NaN]);
assert(info(1).minimizer_count == 1 && strcmp(info(2).status, 'error') && ~isempty(info(2).message));
assert(failure_of(@() cqr_solve(H, g, 0, -1)), 'cqr:input');
assert(failure_of(@() cqr_solve(H, g, 0, 1, struct('device', 'cuda:99'))), 'cqr:device');
assert(failure_of(@() cqr_solve(@(x) error('mine:own', 'no product'), g, 0, 1)), 'mine:own');

% The four cones, with A either way round.
A = sparse([1, 1, 1, 2, 3, 4], [2, 6, 9, 1, 4, 5], 1);
c = [1; 5; 1; 0; 0; 3; 0; 0; 2];
for given = {A, full(A')}
  K = struct('f', 1, 'l', 1, 'q', 3, 's', 2);
  [x, y, info] = cqr_sdp(given{1}, [1; -2; 3; 4], c, K, struct('tol', 1e-9));
  assert({info.status, info.certificate, info.device}, {'optimal', 'numerical', 'cpu'});
  near([info.primal_objective, info.dual_objective, info.dimacs_errors], [5, 5, zeros(1, 6)]);
  roughly([x; y; info.z], [-2; 0; 5; 3; 4; 0; 0; 0; 1; 2; 1; 0.6; 0.8; c - A' * y]);
  assert(ischar(info.method) && info.iterations >= 0 && info.seconds > 0 && isempty(info.factor));
end

% The largest cut of a triangle, by its factor; and a ray.
C = 1 - eye(3);
options = struct('method', 'low-rank', 'rank', 2, 'tol', 1e-8);
[x, ~, info] = cqr_sdp(sparse(1:3, [1, 5, 9], 1), ones(3, 1), C(:), struct('s', 3), options);
assert(isempty(x) && strcmp(info.status, 'optimal') && strcmp(info.method, 'low-rank'));
near(info.lower_bound, -3);
roughly(info.factor * info.factor', eye(3) - C / 2);
[~, y, info] = cqr_sdp([1, 0, 0, 1], -1, [1; 0; 0; 1], struct('s', 2));
assert(info.status, 'primal_infeasible');
near(y, -1);
disp('compatible')
