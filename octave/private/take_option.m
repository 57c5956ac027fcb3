function [value, options] = take_option(options, name, value)
%TAKE_OPTION  Removes a field that the library does not take as an option. The default is given.
  if isempty(options)
    options = struct();
  elseif ~isstruct(options) || ~isscalar(options)
    error('cqr:input', 'the options must be one struct');
  end
  if isfield(options, name)
    value = options.(name);
    options = rmfield(options, name);
  end
end
