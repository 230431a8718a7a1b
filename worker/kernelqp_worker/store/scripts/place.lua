#!lua flags=allow-oom
-- Say where the files are, unless another API has just done so, or files would be left behind in the `earlier` folder.
local folder = call('HGET', TOTALS, 'files_folder') or ''
local is_in_use = call('ZCOUNT', FILES, whole(BEING_WRITTEN), '+inf') > 0
if folder ~= args.folder and (folder ~= args.earlier or is_in_use and not args.copied) then return 0 end
call('HSET', TOTALS, 'files_url', args.url, 'files_folder', args.folder)
return 1
