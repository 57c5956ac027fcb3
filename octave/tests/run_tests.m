% The tests of the MATLAB and Octave functions. scripts/octave --test runs them.
1;

function assert_fails(identifier, cause, call)
  try
    call();
  catch failure
    assert(failure.identifier, identifier);
    assert(~isempty(strfind(failure.message, cause)), failure.message);
    return;
  end
  error('no error mentions "%s"', cause);
end

function count = thread_count()
  count = numel(readdir('/proc/self/task'));
end

function megabytes = heap_size()
  megabytes = sscanf(regexp(fileread('/proc/self/status'), 'VmData:\s*(\d+)', 'tokens'){1}{1}, '%d') / 1e3;
end

% A call's helper threads end on their own, a moment after it has returned.
function assert_no_leak(before)
  for attempt = 1:1000
    if thread_count() > before(1)
      pause(0.01);
    end
  end
  assert([thread_count(), heap_size()] <= before + [0, 20]);
end

function y = interrupting(x)
  kill(getpid(), 2);
  pause(5);
  y = x;
end

% What the program prints as JSON, for a run that may end with any status.
function found = printed(root, varargin)
  [~, text] = system(sprintf('"%s" ', fullfile(root, 'build/bin/cqr'), varargin{:}, '--json'));
  found = jsondecode(text);
end

function assert_shows(info, json, vectors)
  for name = setdiff(fieldnames(json), [vectors, {'seconds'}])(:)'
    assert(info.(name{1})(:), json.(name{1})(:), 1e-6);
    assert(class(info.(name{1})), class(json.(name{1})));
  end
end

root = fileparts(fileparts(fileparts(mfilename('fullpath'))));
for line = strsplit(strtrim(fileread(fullfile(root, 'tests/cases/worked-examples.jsonl'))), "\n")
  p = jsondecode(line{1});
  options = struct('f0', p.f0);
  if isfield(p, 'W')
    options.W = p.W;
  end
  count = p.expected.minimizer_count;
  for H = {p.H, sparse(p.H), @(x) p.H * x}
    [s, info] = cqr_solve(H{1}, p.g, p.beta, p.sigma, options);
    assert({info.status, info.tight}, {'optimal', p.expected.tight});
    assert(info.value, p.expected.value, 1e-9 * (1 + abs(p.expected.value)));
    assert(info.minimizer_count, ifelse(ischar(count), Inf, count));
    assert([info.minimizer_sets.radius]', p.expected.radii, 1e-6);
  end
end

n = 200;
H = spdiags(ones(n, 1) * [-1, 1, -1], -1:1, n, n);
g = cos(1:n)';
[s, info] = cqr_solve(H, g, 1, 4);
assert(info.value, g' * s + s' * H * s / 2 + norm(s)^3 / 6 + norm(s)^4, -1e-12);
assert(cqr_solve(@(x) H * x, g', 1, 4), s, 1e-6);
assert(cqr_solve(tril(H), g, 1, 4, struct('symmetry', 'lower')), s, 1e-6);
assert(cqr_solve(full(triu(H)), g, 1, 4, struct('symmetry', 'upper', 'polish', true)), s, 1e-6);
assert(2 * norm(cqr_solve(H, g, 0, 0, struct('radius', 0.5, 'W', 4 * ones(n, 1)))), 0.5, 1e-12);
[s, info] = cqr_solve(-1, 1, 0, 0);
assert({s, info.status}, {[], 'unbounded'});

[S, info] = cqr_batch(cat(3, eye(2), [NaN 0; 0 1], -eye(2)), [1; 2], 1, [1 2 3]);
assert({info.status}, {'optimal', 'error', 'optimal'});
assert(S(:, 3), cqr_solve(-eye(2), [1; 2], 1, 3), 1e-9);
assert(vecnorm(cqr_batch(-eye(2), [1; 2], 0, 0, struct('radius', [1 2]))), [1 2], 1e-12);

% Minimize u + v + t + 2 X12, with u = -1, v = 2, t >= |(3, 4)| and a unit diagonal.
A = sparse(1:6, [1 2 4 5 6 9], 1, 6, 9);
K = struct('f', 1, 'l', 1, 'q', 3, 'r', 0, 's', 2);
c = [1 1 1 0 0 0 2 0 0];
[x, y, info] = cqr_sdp(A', [-1 2 3 4 1 1], c, K, struct('tol', 1e-8));
assert(x', [-1 2 5 3 4 1 -1 -1 1], 1e-6);
assert({info.status, numel(y)}, {'optimal', 6});
[x, y, info] = cqr_sdp([1 0 0 0; 0 0 0 1], [1; 1], [0; 1; 1; 0], struct('s', 2), struct('method', 'low-rank'));
assert(info.factor * info.factor', [1 -1; -1 1], 1e-3);

[~, ~, info] = cqr_sdp(A, [-1 2 3 4 1 1], c, K, struct('max_iterations', 1, 'polish', false));
assert(strcmp(info.status, 'uncertified') && info.worst_error > 1e-4);
assert(~isempty(strfind(info.message, 'iteration')), info.message);

% Every field that JSON has, and those that it leaves out when they say nothing.
files = fullfile(root, 'tests/compatibility/0.2.0/files');
p = jsondecode(fileread(fullfile(files, 'hard.json')));
json = printed(root, 'solve', fullfile(files, 'hard.json'));
[~, info] = cqr_solve(p.H, p.g, 0, 0, struct('radius', p.radius));
assert_shows(info, json, {'minimizer', 'minimizer_sets'});
assert_shows(info.minimizer_sets, json.minimizer_sets, {'center', 'basis'});
assert(all(isfield(info, strcat(setdiff(fieldnames(json.seconds), 'solve'), '_seconds'))));
assert({info.noise, info.message, info.minimizer_sets.nullity_is_lower_bound}, {0, '', false});
assert(fieldnames(info)([11, 15, 18])', {'method', 'message', 'seconds'});  % as released
[~, member] = cqr_batch(p.H, p.g, 0, 1);
work = {'device_name', 'subspace_dimension', 'products', 'factorizations', 'seconds'};
assert(all(isfield(member, [setdiff(fieldnames(json), [work, {'minimizer', 'minimizer_sets'}])(:); 'noise'])));
p = load(fullfile(files, 'cut.mat'));
[~, ~, info] = cqr_sdp(p.At, p.b, p.c, p.K, struct('method', 'low-rank', 'tol', 1e-8));
assert_shows(info, printed(root, 'sdp', fullfile(files, 'cut.mat'), '--method', 'low-rank', '--tol', '1e-8'), {});
assert(isempty(info.message) && info.worst_error <= 1e-8 && ~info.inconsistent);
assert(fieldnames(info)([2, 12])', {'primal_objective', 'factor'});

% YALMIP's K; and a square A, for x1 = 2 and x1 + x2 = 3, which by rows would be infeasible.
no_sets = struct('type', '', 'variables', {{}}, 'weight', []);
yalmip = struct('f', 0, 'q', 0, 'e', 0, 's', 2, 'rank', 2, 'dualrank', Inf, 'scomplex', [], 'sos', no_sets);
least_eigenvalue = @(K) [2 1 1 2] * cqr_sdp([1 0 0 1], 1, [2 1 1 2], K);
assert(least_eigenvalue(yalmip), 1, 1e-3);
for asked = {'rank', 'dualrank', 'sos', 'e', 'm'; 1, 0, setfield(no_sets, 'type', '1'), 1, {1}}
  assert_fails('cqr:input', ['K.' asked{1} ' is not'], @() least_eigenvalue(setfield(yalmip, asked{:})));
end
square = @() cqr_sdp([1 1; 0 1], [2 3], [1 0], struct('l', 2), struct('tol', 1e-8));
warning('error', 'cqr:square');
assert_fails('cqr:square', 'as SeDuMi', square);
warning('off', 'cqr:square');
assert(square(), [2; 1], 1e-6);

assert_fails('cqr:input', 'not symmetric', @() cqr_solve([1 2; 3 4], [1 1], 1, 1));
assert_fails('cqr:input', 'H has size [2 2]', @() cqr_solve(eye(2), [1 1 1], 1, 1));
assert_fails('cqr:input', 'must be real', @() cqr_solve(1i, 1, 1, 1));
assert_fails('cqr:input', 'tolerance', @() cqr_solve(1, 1, 1, 1, struct('tolerance', 1)));
assert_fails('cqr:input', 'the product has size', @() cqr_solve(@(x) 1, g, 1, 1));
assert_fails('cqr:callback', 'NaN', @() cqr_solve(@(x) NaN * x, g, 1, 1));
assert_fails('cqr:input', 'K.r is not supported', @() cqr_sdp(A, 1:6, c, setfield(K, 'r', 3)));

% Each of these solves holds tens of megabytes when its callback fails.
long = ones(2e5, 1);
for k = 1:30
  assert_fails('mine:own', 'on purpose', @() cqr_solve(@(x) error('mine:own', 'on purpose'), long, 1, 1));
  if k == 10
    before = [thread_count(), heap_size()];
  end
end
assert_no_leak(before);

for name = {'cqr_solve', 'cqr_batch', 'cqr_sdp'}
  evalc(regexp(get_help_text(name{1}), 'Example:\s*([^\n]*)', 'tokens'){1}{1});
end

% The time limit stops a long factorization of W, but not a short one.
brief = @(n) cqr_solve(speye(n), ones(n, 1), 1, 1, struct('W', eye(n) + 1, 'time_limit', 1e-9));
assert_fails('cqr:callback', 'stopped', @() brief(4200));
[~, info] = brief(3);
assert(any(strcmp(info.status, {'optimal', 'uncertified'})));

% An interrupt cannot be caught, so it comes last.
before = [thread_count(), heap_size()];
unwind_protect
  cqr_solve(@interrupting, long, 1, 1);
unwind_protect_cleanup
  assert_no_leak(before);
  disp('The Octave tests pass.');
end_unwind_protect
