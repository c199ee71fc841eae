-- End a job at once; its workers find their leases gone.
local status = get('status')
if status ~= 'queued' and status ~= 'running' then
  return
end

for index = 0, get('parts') - 1 do
  local part = load_part(index)
  if part.status == 'queued' or part.status == 'running' then
    part.token = nil
    move_part(index, part, 'cancelled')
  end
end
end_job('cancelled')
