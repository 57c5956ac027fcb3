function values = real_array(values, name, count)
%REAL_ARRAY  The values as a full array of doubles. With a count, they must be a vector of that many.
  if ~(isnumeric(values) || islogical(values)) || ~isreal(values)
    error('cqr:input', '%s must be real and numeric', name);
  end
  if nargin > 2 && (numel(values) ~= count || (count > 0 && length(values) ~= count))
    error('cqr:input', '%s has size %s, and must be a vector of %d', name, ...
          mat2str(size(values)), count);
  end
  values = full(double(values));
end
