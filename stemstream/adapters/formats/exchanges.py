"""Trades from Binance, Coinbase and Kraken. A trade's id is its sequence number, so repeats are dropped by it."""

from typing import Any

from ...parsing.times import in_seconds, parse_time
from ...stream.batch import Batch
from ...stream.errors import BadData, excerpt
from .context import Context


def _trade(context: Context, symbol: str, price: Any, time: float, trade_id: Any) -> Batch:
    return context.batch(symbol, ("price",), [[float(price)]], [time], "price", calendar=True, sequence=int(trade_id))


def _refuse(context: Context, reason: Any) -> BadData:
    context.refusal = excerpt(str(reason), 200)
    return BadData(f"the exchange says {context.refusal}")


def is_binance(message: Any) -> bool:
    return isinstance(message, dict) and (("e" in message and "E" in message) or message.keys() == {"stream", "data"})


def binance(message: Any, context: Context) -> list[Batch]:
    event, unit = message.get("data", message), context.reading.time_unit or "ms"
    if "msg" in event or "error" in event:
        raise _refuse(context, event.get("msg") or event["error"])
    if event.get("e") in ("trade", "aggTrade"):
        trade_id = event["t" if event["e"] == "trade" else "a"]
        return [_trade(context, event["s"], event["p"], in_seconds(float(event["T"]), unit), trade_id)]
    if event.get("e") == "kline" and event["k"]["x"]:  # A candle is sent again and again until it is final.
        time = in_seconds(float(event["k"]["t"]), unit)
        return [context.batch(event["s"], ("close",), [[float(event["k"]["c"])]], [time], "price", calendar=True)]
    return []


def is_coinbase(message: Any) -> bool:
    return isinstance(message, dict) and "type" in message and ("product_id" in message or "channels" in message)


def coinbase(message: Any, context: Context) -> list[Batch]:
    if message["type"] == "error":
        raise _refuse(context, f"{message.get('message')} {message.get('reason', '')}".strip())
    if message["type"] not in ("match", "last_match"):
        return []
    return [_trade(context, message["product_id"], message["price"], parse_time(message["time"]), message["trade_id"])]


def is_kraken(message: Any) -> bool:
    if not isinstance(message, dict):
        return False
    return message.get("channel") in ("trade", "ticker", "heartbeat", "status") or (
        "method" in message and "time_in" in message
    )


def kraken(message: Any, context: Context) -> list[Batch]:
    if message.get("success") is False:
        raise _refuse(context, message.get("error"))
    if message.get("channel") != "trade":
        return []
    return context.each(
        message["data"],
        lambda trade: _trade(
            context, trade["symbol"], trade["price"], parse_time(trade["timestamp"]), trade["trade_id"]
        ),
    )
