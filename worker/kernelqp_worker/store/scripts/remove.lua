#!lua flags=allow-oom
remove(args.id)
