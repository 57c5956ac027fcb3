function [x, info] = run_job(kind, options, product, varargin)
%RUN_JOB  Runs one call of the library, and computes the products that it asks for.
%   An error or an interrupt releases the job on its way out.
  for name = fieldnames(options)'
    options.(name{1}) = option_value(name{1}, options.(name{1}));
  end
  job = cqr_mex();
  guard = onCleanup(@() cqr_mex(job, 'release'));
  cqr_mex(job, kind, options, varargin{:});
  [done, x] = cqr_mex(job, 'advance', []);
  while ~done
    y = [];
    if ~isempty(x)
      y = real_array(product(x), 'the product', numel(x));
    end
    [done, x] = cqr_mex(job, 'advance', y);
  end
  [x, info] = cqr_mex(job, 'finish');
end

function value = option_value(name, value)
  if isa(value, 'string')
    value = char(value);
  elseif islogical(value) && isscalar(value)
    words = {'off', 'on', 'auto'};
    value = words{1 + value * (1 + strcmp(name, 'subspace'))};
  elseif ~ischar(value)
    value = real_array(value, ['options.' name], 1);
  end
end
