-- A relay node's dealings with a server, apart from any channel.

local operation, node = ARGV[1], ARGV[2]

-- Describes the server, and sends the node an empty nudge to test its subscription.
if operation == 'probe' then
  local incarnation = current_incarnation()
  local maxmemory = tonumber(info('memory', 'maxmemory') or 0)
  local is_near_maxmemory = maxmemory > 0 and tonumber(info('memory', 'used_memory')) > 0.8 * maxmemory
  -- This figure wraps around when the server overrates its own overhead.
  local dataset = tonumber(info('memory', 'used_memory_dataset') or 0)
  if dataset > 2 ^ 53 then dataset = 0 end
  local flushes = (info('commandstats', 'cmdstat_flushall') or '') .. (info('commandstats', 'cmdstat_flushdb') or '')
  return {
    now, incarnation, inbox(node, incarnation), redis.call('PUBLISH', inbox(node, incarnation), 0),
    info('replication', 'role'), info('cluster', 'cluster_enabled') or '0',
    { is_near_maxmemory and 1 or 0, dataset, redis.call('DBSIZE'), flushes },
  }
end

-- Keeps the node on the roster, KEYS[1], whose scores are the times at which nodes count as dead.
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
local was_missing = redis.call('ZADD', KEYS[1], now + ARGV[3], node)
redis.call('PEXPIREAT', KEYS[1], redis.call('ZRANGE', KEYS[1], -1, -1, 'WITHSCORES')[2])
return { now, was_missing, redis.call('ZRANGE', KEYS[1], 0, -1) }
