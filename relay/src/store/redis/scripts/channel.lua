-- Loads and saves one channel.
--
-- KEYS[1] is a hash of `state` (MessagePack), `bound` and `note`. KEYS[2] and KEYS[3] are the mailboxes of seats 1
-- (dApp) and 2 (wallet): hashes of payloads by offset, which expire with their last message.

local operation, node, incarnation, not_after = ARGV[1], ARGV[2], ARGV[3], tonumber(ARGV[4])
local roster, dead_before, channel_ttl, lease = ARGV[5], tonumber(ARGV[6]), tonumber(ARGV[7]), tonumber(ARGV[8])
local fresh_epoch, wake_interval = ARGV[9], tonumber(ARGV[10])

-- The fields of an entry in a seat's `mail`.
local OFFSET, SIZE, STORED, EXPIRES, ACKED = 1, 2, 3, 4, 5

local channel
local changed, expired, local_nudges = false, 0, {}

local function nudge(side)
  for _, holder in ipairs(side.holders) do
    if holder.node == node then
      table.insert(local_nudges, holder.id)
    else
      redis.call('PUBLISH', inbox(holder.node, incarnation), holder.id)
    end
  end
end

local function remove_mail(seat, unwanted)
  local side, kept = channel.sides[seat], {}
  for _, entry in ipairs(side.mail) do
    if unwanted(entry) then
      redis.call('HDEL', KEYS[seat + 1], entry[OFFSET])
      side.bytes = side.bytes - entry[SIZE]
    else
      kept[#kept + 1] = entry
    end
  end
  local removed = #side.mail - #kept
  side.mail, changed = kept, changed or removed > 0
  return removed
end

local function remove_through(seat, offset)
  if offset > 0 then
    remove_mail(seat, function(entry) return entry[OFFSET] <= offset end)
  end
end

-- Removes the acknowledged messages that no holder is still owed.
local function drop_acked(seat)
  local read_by_all = math.huge
  for _, holder in ipairs(channel.sides[seat].holders) do
    read_by_all = math.min(read_by_all, math.max(holder.since, holder.read_to))
  end
  remove_mail(seat, function(entry) return entry[ACKED] and entry[OFFSET] <= read_by_all end)
end

-- Returns whether any holder went.
local function unseat(seat, goes, departure)
  local side, went = channel.sides[seat], false
  for index = #side.holders, 1, -1 do
    if goes(side.holders[index]) then
      table.remove(side.holders, index)
      went = true
    end
  end
  if went then
    side.departure, channel.kept_until, changed = departure, now + channel_ttl, true
    drop_acked(seat)
    nudge(channel.sides[3 - seat])
  end
  return went
end

local function unseat_all(seat)
  nudge(channel.sides[seat])
  channel.sides[seat].holders, changed = {}, true
end

-- Keeps the mail, but makes every holder join again and learn that some may be missing.
local function renew_epoch()
  channel.epoch = fresh_epoch
  channel.kept_until = math.max(channel.kept_until, now + channel_ttl)
  unseat_all(1)
  unseat_all(2)
end

local function is_dead(holder)
  return holder.seen + lease <= now
    or holder.node ~= node and holder.seen < dead_before and not string.find(roster, holder.node, 1, true)
end

local function is_out_of_time(entry)
  return entry[EXPIRES] <= now
end

local function load()
  local packed = redis.call('HGET', KEYS[1], 'state')
  if not packed then return end
  channel = cmsgpack.unpack(packed)
  -- The caller's idea may be a moment old, so the server is asked before anything is concluded.
  if channel.incarnation ~= incarnation then incarnation = current_incarnation() end
  if channel.incarnation ~= incarnation then
    channel.incarnation = incarnation
    renew_epoch()
  end
  for seat = 1, 2 do
    expired = expired + remove_mail(seat, is_out_of_time)
    unseat(seat, is_dead, 'disconnect')
  end
end

local function new_side()
  return {
    head = 0, bytes = 0, mail = {}, holders = {}, arrivals = 0, departure = 'disconnect', woken_until = 0,
    unannounced = 0,
  }
end

local function create()
  redis.call('DEL', KEYS[2], KEYS[3])
  channel = { epoch = fresh_epoch, incarnation = incarnation, kept_until = 0, sides = { new_side(), new_side() } }
end

local function last_expiry(side)
  local last = 0
  for _, entry in ipairs(side.mail) do last = math.max(last, entry[EXPIRES]) end
  return last
end

local function save()
  local expires = channel.kept_until
  for _, side in ipairs(channel.sides) do
    expires = math.max(expires, last_expiry(side))
    for _, holder in ipairs(side.holders) do expires = math.max(expires, holder.seen + lease) end
  end
  if expires <= now then return redis.call('DEL', KEYS[1], KEYS[2], KEYS[3]) end
  local state = cmsgpack.pack(channel)
  if type(redis.pcall('HSET', KEYS[1], 'state', state)) == 'table' then
    -- A full Redis lets a script go on once it has written anything, and receivers must get in to empty it.
    redis.call('PEXPIREAT', KEYS[1], expires)
    redis.call('HSET', KEYS[1], 'state', state)
  end
  redis.call('PEXPIREAT', KEYS[1], expires)
end

