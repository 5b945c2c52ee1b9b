-- Who may act on a seat, and what they see. A function that refuses returns nil and the refusal's name.

-- `who` is '1', '2' or a client's id.
local function seat_of(who)
  if #who == 1 then return tonumber(who) end
  for seat = 1, 2 do
    if channel.sides[seat].owner == who then return seat end
  end
  for seat = 1, 2 do
    if not channel.sides[seat].owner then return seat end
  end
  return nil, 'seat_taken'
end

-- The seat of `who`, in a channel that is made if need be.
local function enter(who, may_create)
  if not channel then
    if may_create == '0' then return nil, 'relay_full' end
    create()
  end
  return seat_of(who)
end

local function claim(seat, who)
  if #who > 1 then channel.sides[seat].owner = who end
end

local function ours(id)
  return function(holder) return holder.node == node and holder.id == id end
end

-- Returns the seat and, unless the channel is closed, the holder, whose lease it renews.
local function check_hold(seat, epoch, id, arrival)
  if not channel or channel.epoch ~= epoch then return nil, 'not_joined' end
  seat = tonumber(seat)
  for _, holder in ipairs(channel.sides[seat].holders) do
    if holder.node == node and holder.id == id then
      if now - holder.seen > lease / 6 then holder.seen, changed = now, true end
      return seat, holder
    end
  end
  if channel.sides[seat].arrivals ~= tonumber(arrival) then return nil, 'replaced' end
  if channel.closed_by then return seat end
  return nil, 'not_joined'
end

-- A killed node's subscription ends at once, long before the roster drops it.
local function is_deaf(holder)
  return holder.node ~= node and redis.call('PUBLISH', inbox(holder.node, incarnation), holder.id) == 0
end

local function count_others(side, previous)
  local count, is_previous = 0, ours(previous)
  for _, holder in ipairs(side.holders) do
    if not is_previous(holder) then count = count + 1 end
  end
  return count
end

local function claim_wake(side)
  if #side.holders > 0 or side.woken_until > now then return 0 end
  side.woken_until, side.unannounced = now + wake_interval, 0
  return 1
end

local function presence(side)
  return { #side.holders, side.arrivals, side.departure }
end

-- The messages past `after` for a reader that came when the head was `since`: a flat list of offset, wait and
-- payload, then whether more are left, then the last offset.
local function page(seat, after, since, max_messages, max_bytes)
  local messages, bytes, last = {}, 0, after
  for _, entry in ipairs(channel.sides[seat].mail) do
    if entry[OFFSET] > after and (not entry[ACKED] or entry[OFFSET] > since) then
      bytes = bytes + entry[SIZE]
      if #messages > 0 and (#messages >= 3 * max_messages or bytes > tonumber(max_bytes)) then
        return messages, 1, last
      end
      local payload = redis.call('HGET', KEYS[seat + 1], entry[OFFSET])
      if not payload then
        -- Redis has evicted it.
        remove_mail(seat, function(lost) return redis.call('HEXISTS', KEYS[seat + 1], lost[OFFSET]) == 0 end)
        renew_epoch()
        return nil, 'not_joined'
      end
      last = entry[OFFSET]
      table.insert(messages, last)
      table.insert(messages, math.max(now - entry[STORED], 0))
      table.insert(messages, payload)
    end
  end
  return messages, 0, last
end

